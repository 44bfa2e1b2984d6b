package schema

import (
	"encoding/json"

	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
)

// stepDocument is one step of a slice in schema.json. Only the keys of its kind are there.
type stepDocument struct {
	By    json.RawMessage   `json:"by,omitempty"`
	Match *[]termDocument   `json:"match,omitempty"`
	Only  []json.RawMessage `json:"only,omitempty"`
	Rows  *rangeDocument    `json:"rows,omitempty"`
}

type termDocument struct {
	Value  json.RawMessage `json:"value,omitempty"`
	From   json.RawMessage `json:"from,omitempty"`
	To     json.RawMessage `json:"to,omitempty"`
	Daily  bool            `json:"daily,omitempty"`
	SHA256 string          `json:"sha256,omitempty"`
}

type rangeDocument struct {
	From int64 `json:"from"`
	To   int64 `json:"to"`
}

func describeSteps(q *catalog.Query) (steps []stepDocument) {
	style := q.Catalog.Env.Style
	text := func(text *string) json.RawMessage {
		if text == nil {
			return nil
		}
		return style.JSONString(*text)
	}
	for _, s := range q.Steps {
		var document stepDocument
		switch {
		case s.IsRows():
			document.Rows = &rangeDocument{s.Rows.From, s.Rows.To}
		case s.Match == nil:
			for _, column := range s.Columns {
				document.Only = append(document.Only, nameJSON(style, column.Name))
			}
		default:
			terms := []termDocument{}
			for _, t := range s.Match.Terms(q.Catalog.Slices.NewSpeller()) {
				term := termDocument{From: text(t.From), To: text(t.To), Daily: t.Daily, SHA256: t.Digest}
				if t.Null {
					term.Value = json.RawMessage("null")
				} else if t.From != nil && t.To != nil && *t.From == *t.To {
					term.Value, term.From, term.To = term.From, nil, nil
				}
				terms = append(terms, term)
			}
			document.By, document.Match = nameJSON(style, s.Columns[0].Name), &terms
		}
		steps = append(steps, document)
	}
	return steps
}
