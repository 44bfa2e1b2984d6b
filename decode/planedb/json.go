package planedb

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/fmtfs/fmtfs/decode"
)

var (
	errTooDeep  = fmt.Errorf("it is %w of %d levels of nesting", decode.ErrLimit, decode.MaxDepth)
	errTooLarge = fmt.Errorf("it is %w of %d bytes once decoded", decode.ErrLimit, decode.MaxValueBytes)
)

// readJSON appends one document. Numbers keep their own spelling, and objects
// their order and any repeated names, none of which encoding/json would preserve.
func readJSON(into *decode.Vector, data []byte) error {
	if !utf8.Valid(data) {
		return errNotUTF8
	}
	if !json.Valid(data) {
		return errors.New("it is not one JSON document")
	}
	if !fitsOnceDecoded(data) {
		return errTooLarge
	}
	// The syntax is sound from here on, so commas and colons say nothing new.
	var unescaped []byte
	for depth := 0; len(data) > 0; {
		length := 1
		switch first := data[0]; first {
		case ' ', '\t', '\r', '\n', ',', ':':
		case '[', '{':
			if depth++; depth > decode.MaxDepth {
				return errTooDeep
			}
			if first == '[' {
				into.Begin(decode.List)
			} else {
				into.Begin(decode.Dict)
			}
		case ']', '}':
			depth--
			into.End()
		case 'n':
			into.AppendNull()
			length = len("null")
		case 't':
			into.AppendInt(decode.Bool, 1)
			length = len("true")
		case 'f':
			into.AppendInt(decode.Bool, 0)
			length = len("false")
		case '"':
			text, rest, err := cutJSONString(data[1:], &unescaped)
			if err != nil {
				return err
			}
			into.AppendBytes(decode.Text, text)
			length = len(data) - len(rest)
		default:
			length = len(data) - len(bytes.TrimLeft(data, "0123456789+-.eE"))
			into.AppendBytes(decode.Decimal, data[:length])
		}
		data = data[length:]
	}
	return nil
}

// fitsOnceDecoded sizes a well-formed document before any memory is spent on it.
func fitsOnceDecoded(data []byte) bool {
	const nodeBytes = 16
	size := len(data) + nodeBytes
	if size <= decode.MaxValueBytes/(nodeBytes+1) {
		return true
	}
	quoted := false
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '\\':
			i++
		case '"':
			quoted = !quoted
		case '[', '{', ',', ':':
			// Every value but the first follows one of these.
			if !quoted {
				size += nodeBytes
			}
		}
	}
	return size <= decode.MaxValueBytes
}

// cutJSONString reads a well-formed string from after its opening quote. text lies in data or in buffer.
func cutJSONString(data []byte, buffer *[]byte) (text, rest []byte, err error) {
	text = (*buffer)[:0]
	for {
		stop := 0
		for data[stop] != '"' && data[stop] != '\\' {
			stop++
		}
		if data[stop] == '"' && len(text) == 0 {
			return data[:stop], data[stop+1:], nil
		}
		text, data = append(text, data[:stop]...), data[stop:]
		if data[0] == '"' {
			*buffer = text
			return text, data[1:], nil
		}
		if short := strings.IndexByte(`"\/bfnrt`, data[1]); short >= 0 {
			text, data = append(text, "\"\\/\b\f\n\r\t"[short]), data[2:]
			continue
		}
		var r rune
		if r, data = cutCodeUnit(data); utf16.IsSurrogate(r) {
			var second rune
			second, data = cutCodeUnit(data)
			if r = utf16.DecodeRune(r, second); r == utf8.RuneError {
				return nil, nil, errLoneSurrogate
			}
		}
		text = utf8.AppendRune(text, r)
	}
}

// cutCodeUnit reads a \uXXXX escape, or returns 0 if there is none.
func cutCodeUnit(data []byte) (unit rune, rest []byte) {
	if !bytes.HasPrefix(data, []byte(`\u`)) {
		return 0, data
	}
	var pair [2]byte
	_, _ = hex.Decode(pair[:], data[2:6]) // the digits have been checked
	return rune(pair[0])<<8 | rune(pair[1]), data[6:]
}
