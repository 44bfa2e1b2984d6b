// Package schema writes schema.json, for a table or slice and for a source of several tables.
//
// A table's is a Table Schema that its CSV satisfies. So a column's type is that of its text, and a
// primary key is declared only once the key's cells have been spelled and found present and distinct.
package schema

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
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
	"github.com/fmtfs/fmtfs/vfs/internal/render"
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

type databaseDocument struct {
	Format   string            `json:"format"`
	Tables   []memberDocument  `json:"tables"`
	Details  json.RawMessage   `json:"details"`
	Warnings []json.RawMessage `json:"warnings"`
}

type memberDocument struct {
	Name json.RawMessage `json:"name"`
	Dir  string          `json:"dir"`
}

// Bound returns a size that [OfTable]'s result cannot pass, reading no rows.
func Bound(t *catalog.Table) (int64, error) {
	text, err := describe(t, nil, decode.Survey{}, t.PrimaryKey)
	return int64(len(text) + 96*len(t.Columns) + surveyBytes), err
}

// OfTable returns a table's schema.json, which may take a scan.
func OfTable(ctx context.Context, t *catalog.Table) ([]byte, error) {
	var rows int64
	survey, err := t.Surveyed(ctx)
	if err == nil {
		rows, err = t.CountRows(ctx)
	}
	for _, warning := range survey.Warnings {
		t.Catalog.Host.Warn(t.Title + ": " + warning)
	}
	switch {
	case err == nil && t.Err == nil:
		return describeCounted(ctx, t, rows, survey)
	case err == nil:
		err = t.Err
	case !fault.Lasting(t.Problems.Note(err)):
		return nil, err
	}
	// What is known of a damaged table is still worth having.
	survey.Warnings = append([]string{"the rows cannot be counted: " + err.Error()}, survey.Warnings...)
	if len(t.PrimaryKey) > 0 {
		survey.Warnings = slices.Insert(survey.Warnings, 1, leaveKeyOut(t, "the rows cannot be read"))
	}
	return describe(t, nil, survey, nil)
}

// describeCounted declares the table's key only if it holds of the CSV.
func describeCounted(ctx context.Context, t *catalog.Table, rows int64, survey decode.Survey) ([]byte, error) {
	if len(t.PrimaryKey) == 0 {
		return describe(t, &rows, survey, nil)
	}
	flaw, err := task.Protect(func() (string, error) { return keyFlaw(ctx, t, rows, survey) })
	switch {
	case fault.Lasting(t.Problems.Note(err)):
		flaw = "the key cannot be read"
	case err != nil:
		return nil, err
	case flaw == "":
		return describe(t, &rows, survey, t.PrimaryKey)
	}
	survey.Warnings = append([]string{leaveKeyOut(t, flaw)}, survey.Warnings...)
	return describe(t, &rows, survey, nil)
}

// leaveKeyOut logs and returns the warning that goes with that.
func leaveKeyOut(t *catalog.Table, reason string) string {
	warning := fmt.Sprintf("the table is keyed by %.300s, but primaryKey is left out: %s", fmt.Sprintf("%q", t.PrimaryKey), reason)
	t.Catalog.Host.Warn(t.Title + ": " + warning)
	return warning
}

func describe(t *catalog.Table, rows *int64, survey decode.Survey, key []string) ([]byte, error) {
	style := t.Catalog.Env.Style
	document := tableDocument{
		Name: tableNameJSON(style, t.Name, filepath.Base(t.Title)), Format: t.Format, Rows: rows, Fields: []fieldDocument{},
		Options: optionsDocument{
			Delimiter: string(style.Delimiter), DecimalComma: style.DecimalComma,
			Spreadsheet: style.Spreadsheet, Formulas: "guard", Encoding: style.Encoding,
		},
		Details:  detailsJSON(style, slices.Concat(t.Details, survey.Details)),
		Warnings: stringsJSON(style, slices.Concat(t.AllWarnings, abridge(survey.Warnings))),
	}
	if t.Slice != nil {
		document.Slice = describeSteps(t.Slice)
	}
	if style.KeepFormulas {
		document.Options.Formulas = "keep"
	}
	for _, name := range key {
		document.PrimaryKey = append(document.PrimaryKey, nameJSON(style, name))
	}
	for i, c := range t.Columns {
		field := fieldDocument{
			Name: nameJSON(style, c.Name), SourceType: style.JSONString(c.SourceType),
			CSV: t.Named[i].Stem + ".csv", JSON: t.Named[i].Stem + ".json", Details: detailsJSON(style, c.Details),
		}
		field.Type, field.Format = fieldType(t.KindOf(i, survey), style.Spreadsheet)
		if field.Type == "number" && style.DecimalComma {
			field.DecimalChar = ","
		}
		if label := style.JSONString(t.Named[i].Label); !bytes.Equal(label, field.Name) {
			field.Header = label
		}
		if c.Err != nil {
			field.Error = style.JSONString(c.Err.Error())
		}
		document.Fields = append(document.Fields, field)
	}
	return indented(document)
}

// OfDatabase returns the schema.json of a source whose tables are in dirs.
func OfDatabase(db *catalog.Database, dirs []string) ([]byte, error) {
	style := db.Catalog.Env.Style
	document := databaseDocument{
		Format: db.Source.Format, Tables: []memberDocument{},
		Details: detailsJSON(style, db.Source.Details), Warnings: stringsJSON(style, db.Source.Warnings),
	}
	for i, member := range db.Source.Members {
		document.Tables = append(document.Tables, memberDocument{Name: tableNameJSON(style, member.Name, dirs[i]), Dir: dirs[i]})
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
		room -= 6*len(warning) + 16
		if room < 0 {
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

func indented[D tableDocument | databaseDocument](document D) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	err := encoder.Encode(document)
	return text.Bytes(), err
}
