package parquet

import (
	"encoding/json"
	"time"

	"github.com/parquet-go/parquet-go/format"
)

type sparkStruct struct {
	Type   string       `json:"type"`
	Fields []sparkField `json:"fields"`
}

type sparkField struct {
	Name     string          `json:"name"`
	Type     json.RawMessage `json:"type"`
	Nullable bool            `json:"nullable"`
	Metadata struct{}        `json:"metadata"`
}

// sparkMetadata is the schema that Spark takes in place of the file's, in which it refuses nanoseconds and GUIDs.
func sparkMetadata(names []string, types []valueType) format.KeyValue {
	schema := sparkStruct{Type: "struct", Fields: make([]sparkField, len(names))}
	for i, t := range types {
		spelling := `"` + t.inSpark() + `"`
		if t.list {
			spelling = `{"type":"array","elementType":` + spelling + `,"containsNull":true}`
		}
		schema.Fields[i] = sparkField{Name: names[i], Type: json.RawMessage(spelling), Nullable: true}
	}
	text, _ := json.Marshal(schema) // strings cannot fail
	return format.KeyValue{Key: "org.apache.spark.sql.parquet.row.metadata", Value: string(text)}
}

// Spark's integers are all signed, so an unsigned one takes the next width.
var (
	sparkSigned   = map[int8]string{8: "byte", 16: "short", 32: "integer", 64: "long"}
	sparkUnsigned = map[int8]string{8: "short", 16: "integer", 32: "long", 64: "decimal(20,0)"}
)

// inSpark returns the type of a value, or of a list's items.
func (t valueType) inSpark() string {
	switch {
	case t.class == boolean:
		return "boolean"
	case t.class == integer && t.unsigned:
		return sparkUnsigned[t.bits]
	case t.class == instant && t.unit != time.Nanosecond:
		return "timestamp_ntz"
	case t.class == integer || t.class == instant || t.class == duration:
		return sparkSigned[t.bits]
	case t.class == float && t.bits == 32:
		return "float"
	case t.class == float:
		return "double"
	case t.class == date:
		return "date"
	case t.class == binaryData || t.class == uuid:
		return "binary"
	}
	return "string"
}
