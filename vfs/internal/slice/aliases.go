package slice

import "github.com/fmtfs/fmtfs/vfs/internal/slice/match"

//revive:disable:exported These stand in until callers import match.

type (
	Match   = match.Match
	Range   = match.Range
	Refusal = match.Refusal
	Speller = match.Speller
	Term    = match.Term
)

var (
	ParseMatch = match.Parse
	ParseRange = match.ParseRange
	Refuse     = match.Refuse
)
