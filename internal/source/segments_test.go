package source

import (
	"strings"
	"testing"
)

func TestASegmentIsFoundByItsLongestPrefixOfWholeNames(t *testing.T) {
	segments, err := ParseSegments([]string{
		"s3://archive/old/=/cold", "s3://archive=/mnt/archive/", "/data1 = /mnt/old/data1", `D:\kdb=/mnt/d`, "gs://b/env=prod=/mnt/env=prod", "ms://=/azure", "/data1/=/mnt/old/data1", "../seg=/seg",
	})
	if err != nil {
		t.Fatal(err)
	}
	for place, want := range map[string]string{
		"s3://archive": "/mnt/archive", "S3://archive/db/": "/mnt/archive/db", "s3://archive/old//2019": "/cold/2019", "s3://archive/older": "/mnt/archive/older",
		"/data1/./hdb": "/mnt/old/data1/hdb", "d:/kdb/a": "/mnt/d/a", "gs://b/env=prod/db": "/mnt/env=prod/db", "ms://box/db": "/azure/box/db", "./../seg/1": "/seg/1",
		"s3://archive2": "", "s3://Archive": "", "/data10": "", "data1": "", "/": "", "": "",
	} {
		if got := segments.Locate(place); got != want {
			t.Errorf("%q: got %q, want %q", place, got, want)
		}
	}
}

func TestASegmentThatSaysTooLittleOrTwoThingsIsRefused(t *testing.T) {
	for _, settings := range []string{"", "s3://archive", "s3://archive=", "=/mnt", "/mnt/archive=s3://archive", "/a=/b /a/=/c"} {
		if _, err := ParseSegments(strings.Split(settings, " ")); err == nil || !strings.Contains(err.Error(), "--segment") {
			t.Errorf("%q: got %v, want a refusal that names the flag", settings, err)
		}
	}
}
