package tree

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

// surveyBytes is the room that the upper bound of a schema.json leaves for what a scan adds.
const surveyBytes = 256 << 10

// Names from data are json.RawMessage, since encoding/json would replace stray bytes.
type tableDocument struct {
	Name       json.RawMessage   `json:"name"`
	Format     string            `json:"format"`
	Rows       *int64            `json:"rows"`
	Slice      []stepDocument    `json:"slice,omitempty"`
	Fields     []fieldDocument   `json:"fields"`
	PrimaryKey []json.RawMessage `json:"primaryKey,omitempty"`
	Options    optionsDocument   `json:"options"`
	Details    json.RawMessage   `json:"details"`
	Warnings   []json.RawMessage `json:"warnings"`
}

type fieldDocument struct {
	Name        json.RawMessage `json:"name"`
	Header      json.RawMessage `json:"header,omitempty"`
	Type        string          `json:"type"`
	Format      string          `json:"format,omitempty"`
	DecimalChar string          `json:"decimalChar,omitempty"`
	SourceType  json.RawMessage `json:"sourceType"`
	CSV         string          `json:"csv"`
	JSON        string          `json:"json"`
	Details     json.RawMessage `json:"details"`
	Error       json.RawMessage `json:"error,omitempty"`
}

type optionsDocument struct {
	Delimiter    string `json:"delimiter"`
	DecimalComma bool   `json:"decimalComma"`
	Spreadsheet  bool   `json:"spreadsheet"`
	Formulas     string `json:"formulas"`
	Encoding     string `json:"encoding,omitempty"`
}

type groupDocument struct {
	Format   string            `json:"format"`
	Tables   []memberDocument  `json:"tables"`
	Details  json.RawMessage   `json:"details"`
	Warnings []json.RawMessage `json:"warnings"`
}

type memberDocument struct {
	Name json.RawMessage `json:"name"`
	Dir  string          `json:"dir"`
}

// tableSchema is a table's schema.json. If it takes a scan, open waits for that, and stat only for a Small one.
type tableSchema struct{ table *table }

func (s tableSchema) size(ctx context.Context, exact bool) (int64, bool, error) {
	t := s.table
	if _, built := t.schema.Peek(); !built && !exact && (t.Count != nil || t.Survey != nil || len(t.PrimaryKey) > 0) {
		if class, err := t.whole.text().Class(ctx); err != nil || class != view.Small {
			text, err := t.describe(nil, decode.Survey{}, t.PrimaryKey)
			bound := int64(len(text) + 96*len(t.columns) + surveyBytes)
			return (bound/view.PageBytes + 1) * view.PageBytes, false, err
		}
	}
	text, err := s.text(ctx)
	return int64(len(text)), true, err
}

func (s tableSchema) open(ctx context.Context, _ bool) (Handle, error) { return s.text(ctx) }

func (s tableSchema) text(ctx context.Context) (Text, error) {
	t := s.table
	text, err := t.schema.Get(ctx, t.tree.life, func(ctx context.Context) (Text, error) {
		var rows int64
		survey, err := t.surveyed(ctx)
		if err == nil {
			rows, err = t.countRows(ctx)
		}
		for _, warning := range survey.Warnings {
			t.tree.log.warn(t.title + ": " + warning)
		}
		switch {
		case err == nil && t.Err == nil:
			return t.describeCounted(ctx, rows, survey)
		case err == nil:
			err = t.Err
		case !fault.Lasting(t.problems.note(err)):
			return nil, err
		}
		// What is known of a damaged table is still worth having.
		survey.Warnings = append([]string{"the rows cannot be counted: " + err.Error()}, survey.Warnings...)
		if len(t.PrimaryKey) > 0 {
			survey.Warnings = slices.Insert(survey.Warnings, 1, t.leaveKeyOut("the rows cannot be read"))
		}
		return t.describe(nil, survey, nil)
	})
	return text, t.problems.note(err)
}

// describeCounted declares the table's key only if it holds of the CSV.
func (t *table) describeCounted(ctx context.Context, rows int64, survey decode.Survey) (Text, error) {
	if len(t.PrimaryKey) == 0 {
		return t.describe(&rows, survey, nil)
	}
	flaw, err := task.Protect(func() (string, error) { return t.keyFlaw(ctx, rows, survey) })
	switch {
	case fault.Lasting(t.problems.note(err)):
		flaw = "the key cannot be read"
	case err != nil:
		return nil, err
	case flaw == "":
		return t.describe(&rows, survey, t.PrimaryKey)
	}
	survey.Warnings = append([]string{t.leaveKeyOut(flaw)}, survey.Warnings...)
	return t.describe(&rows, survey, nil)
}

// leaveKeyOut logs and returns the warning that goes with that.
func (t *table) leaveKeyOut(reason string) string {
	warning := fmt.Sprintf("the table is keyed by %.300s, but primaryKey is left out: %s", fmt.Sprintf("%q", t.PrimaryKey), reason)
	t.tree.log.warn(t.title + ": " + warning)
	return warning
}

func (t *table) kindOf(column int, survey decode.Survey) decode.Kind {
	if survey.Kinds != nil {
		return survey.Kinds[column]
	}
	return t.Columns[column].Kind
}

func (t *table) describe(rows *int64, survey decode.Survey, key []string) (Text, error) {
	style := t.tree.env.Style
	document := tableDocument{
		Name: tableNameJSON(style, t.Name, filepath.Base(t.title)), Format: t.Format, Rows: rows, Fields: []fieldDocument{},
		Options: optionsDocument{
			Delimiter: string(style.Delimiter), DecimalComma: style.DecimalComma,
			Spreadsheet: style.Spreadsheet, Formulas: "guard", Encoding: style.Encoding,
		},
		Details:  detailsJSON(style, slices.Concat(t.Details, survey.Details)),
		Warnings: stringsJSON(style, slices.Concat(t.warnings, abridge(survey.Warnings))),
	}
	if t.question != nil {
		document.Slice = t.question.describe()
	}
	if style.KeepFormulas {
		document.Options.Formulas = "keep"
	}
	for _, name := range key {
		document.PrimaryKey = append(document.PrimaryKey, nameJSON(style, name))
	}
	for i, shown := range t.columns {
		c := shown.Columns[0]
		field := fieldDocument{
			Name: nameJSON(style, c.Name), SourceType: style.JSONString(c.SourceType),
			CSV: shown.stem + ".csv", JSON: shown.stem + ".json", Details: detailsJSON(style, c.Details),
		}
		if field.Type, field.Format = fieldType(t.kindOf(i, survey), style.Spreadsheet); field.Type == "number" && style.DecimalComma {
			field.DecimalChar = ","
		}
		if label := style.JSONString(c.Label); !bytes.Equal(label, field.Name) {
			field.Header = label
		}
		if c.Err != nil {
			field.Error = style.JSONString(c.Err.Error())
		}
		document.Fields = append(document.Fields, field)
	}
	return indented(document)
}

func (g *group) describe() (Text, error) {
	style := g.tree.env.Style
	document := groupDocument{
		Format: g.source.Format, Tables: []memberDocument{},
		Details: detailsJSON(style, g.source.Details), Warnings: stringsJSON(style, g.source.Warnings),
	}
	for i, member := range g.source.Members {
		document.Tables = append(document.Tables, memberDocument{Name: tableNameJSON(style, member.Name, g.dirs[i]), Dir: g.dirs[i]})
	}
	return indented(document)
}

// fieldType returns the Table Schema type and format that a kind's CSV text satisfies.
func fieldType(kind decode.Kind, spreadsheet bool) (name, format string) {
	switch kind {
	case decode.Bool:
		return "boolean", ""
	case decode.Int, decode.Uint, decode.Decimal:
		if spreadsheet { // long numbers are spelled as text
			return "any", ""
		}
		if kind == decode.Decimal {
			return "number", ""
		}
		return "integer", ""
	case decode.Float32, decode.Float64:
		return "number", ""
	case decode.Timestamp, decode.Datetime, decode.Ticks:
		return "datetime", "any" // the default format has a zone and no fraction
	case decode.Date:
		return "date", ""
	case decode.Month:
		if spreadsheet {
			return "date", ""
		}
		return "yearmonth", ""
	case decode.List:
		return "array", ""
	case decode.Dict:
		return "object", ""
	case decode.Null, decode.Mixed:
		return "any", ""
	}
	return "string", ""
}

// abridge keeps warnings within the room left for them, even if every byte is escaped.
func abridge(warnings []string) []string {
	room := surveyBytes / 2
	for i, warning := range warnings {
		if room -= 6*len(warning) + 16; room < 0 {
			return append(warnings[:i:i], fmt.Sprintf("%d more warnings are in the log", len(warnings)-i))
		}
	}
	return warnings
}

func nameJSON(style *render.Style, stored string) json.RawMessage {
	return style.JSONString(style.Charset.String(stored))
}

// tableNameJSON leaves alone a name that is its directory's, as one taken from a file name is.
func tableNameJSON(style *render.Style, stored, dir string) json.RawMessage {
	if stored == dir {
		return style.JSONString(stored)
	}
	return nameJSON(style, stored)
}

func stringsJSON(style *render.Style, texts []string) []json.RawMessage {
	spelled := make([]json.RawMessage, len(texts))
	for i, text := range texts {
		spelled[i] = style.JSONString(text)
	}
	return spelled
}

func detailsJSON(style *render.Style, details decode.Details) json.RawMessage {
	pairs := make([][]byte, len(details))
	for i, detail := range details {
		pairs[i] = slices.Concat(style.JSONString(detail.Name), []byte(":"), style.JSON(detail.Value))
	}
	return slices.Concat([]byte("{"), bytes.Join(pairs, []byte(",")), []byte("}"))
}

func indented[D tableDocument | groupDocument](document D) (Text, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	err := encoder.Encode(document)
	return text.Bytes(), err
}
