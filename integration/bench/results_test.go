package main

import (
	"os"
	"testing"
)

func TestResultsFileIsAsARunWouldWriteIt(t *testing.T) {
	if got, want := readResults("RESULTS.md").String(), string(must(os.ReadFile("RESULTS.md"))); got != want {
		t.Errorf("got:\n%s\nwant RESULTS.md, which -results with -only '^$' writes again", got)
	}
}
