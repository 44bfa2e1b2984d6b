package vfs

import (
	"reflect"
	"testing"
)

func TestEveryOptionThatCanChangeAViewIsInTheKeyOfStoredMeasurements(t *testing.T) {
	changes := map[string]Options{
		"Encoding": {Encoding: "gbk"}, "KeepFormulas": {KeepFormulas: true}, "Delimiter": {Delimiter: '|'},
		"DecimalComma": {DecimalComma: true}, "Spreadsheet": {Spreadsheet: true}, "SymDir": {SymDir: "/sym"},
		"LogSchema": {LogSchema: "/"}, "Salvage": {Salvage: true},
		"PlaneDBTypes": {PlaneDBTypes: []string{"auto:int32"}},
	}
	harmless := map[string]Options{
		"CacheBytes": {CacheBytes: 1 << 30}, "IndexDir": {IndexDir: "/index"}, "Log": {Log: func(string) {}},
		"SkipWorkbooks": {SkipWorkbooks: true}, "InFlight": {InFlight: 4}, "Layout": {Layout: "columns"},
		"Passphrase": {Passphrase: []byte("secret")},    // nothing is stored of what it opens
		"Segments":   {Segments: []string{"s3://a=/a"}}, // which lead to other paths, and those key what is stored
	}
	key := func(options Options) string {
		config, err := options.config()
		if err != nil {
			t.Fatal(err)
		}
		return config.Key()
	}
	for field := range reflect.TypeFor[Options]().Fields() {
		options, matters := changes[field.Name]
		if !matters {
			options = harmless[field.Name]
		}
		if reflect.ValueOf(options).FieldByIndex(field.Index).IsZero() {
			t.Errorf("%s: say here whether this option can change a view's bytes", field.Name)
		} else if differs := key(options) != key(Options{}); differs != matters {
			t.Errorf("%s: got a different key: %t, want %t", field.Name, differs, matters)
		}
	}
}
