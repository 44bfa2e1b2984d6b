package harness

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// docExample is something to run, and what the page says that it prints.
type docExample struct {
	language, code string
	output         *string
	// earlier is the commands before it in its block, whose files it may use.
	earlier string
}

var optionalProgram = regexp.MustCompile(`\b(jq|soffice)\s`)

var fencedBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

// docExamples returns what a page tells its reader to run:
//   - each command of an sh block, which must succeed;
//   - each "$ " command of a console block, with the output that follows it;
//   - each python and sql block, with the output in the text block after it.
//
// A command goes on in the next line if it ends with a backslash, a pipe or &&.
func docExamples(t *testing.T, page string) (examples []docExample) {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range fencedBlock.FindAllStringSubmatch(string(text), -1) {
		switch language, body := block[1], block[2]; language {
		case "sh", "console":
			examples = append(examples, shellExamples(body, language == "console")...)
		case "python", "sql":
			examples = append(examples, docExample{language: language, code: body})
		case "text":
			if last := len(examples) - 1; last >= 0 && examples[last].language != "sh" {
				examples[last].output = &body
			}
		}
	}
	if len(examples) == 0 {
		t.Fatalf("%s has nothing to run", page)
	}
	return examples
}

// ExampleWith returns the first of a page's examples that holds some text.
func ExampleWith(t *testing.T, page, text string) string {
	t.Helper()
	for _, example := range docExamples(t, page) {
		if strings.Contains(example.code, text) {
			return example.code
		}
	}
	t.Fatalf("%s has no example with %q", page, text)
	return ""
}

func shellExamples(block string, transcript bool) (examples []docExample) {
	continued, earlier := false, ""
	for line := range strings.Lines(block) {
		command, prompted := strings.CutPrefix(line, "$ ")
		switch last := len(examples) - 1; {
		case continued:
			examples[last].code += line
		case !transcript:
			examples = append(examples, docExample{language: "sh", code: line, earlier: earlier})
		case prompted:
			examples = append(examples, docExample{language: "sh", code: command, output: new(string), earlier: earlier})
		default:
			*examples[last].output += line
			continue
		}
		earlier += line
		continued = strings.HasSuffix(line, "\\\n") || strings.HasSuffix(line, "|\n") || strings.HasSuffix(line, "&&\n")
	}
	return examples
}

// FollowPage runs a page's examples in order in dir, keeping what they write out of the user's home.
func FollowPage(t *testing.T, page, dir, bin string) {
	NeedFUSE(t)
	t.Cleanup(func() { UnmountBelow(t, dir) })
	home := t.TempDir()
	goPaths := strings.Split(ToolOutput(t, exec.Command("go", "env", "GOCACHE", "GOENV")), "\n")
	env := append(os.Environ(), PathWith(bin), "GOBIN="+bin, "GOCACHE="+goPaths[0], "GOENV="+goPaths[1],
		"XDG_CACHE_HOME="+home, "XDG_CONFIG_HOME="+home, "LC_ALL=C.UTF-8", "GORACE=atexit_sleep_ms=0")
	for _, example := range docExamples(t, page) {
		if strings.Contains(example.code, "go test") {
			continue // which is what is running
		}
		title, _, _ := strings.Cut(example.code, "\n")
		t.Run(title, func(t *testing.T) {
			command := func() *exec.Cmd {
				command := example.command(t)
				command.Dir, command.Env = dir, env
				return command
			}
			if strings.Contains(title, "fmtfs unmount ") { // another test's fmtfs status may be keeping it busy
				PollUntil(t, "it is unmounted", func() bool { return command().Run() == nil })
			} else if output := ToolOutput(t, command()); example.output != nil {
				WantOutput(t, example.code, output, *example.output)
			}
		})
	}
}

func (e docExample) command(t *testing.T) *exec.Cmd {
	switch e.language {
	case "python":
		return exec.Command(Python(t), "-c", e.code)
	case "sql":
		return DuckDBCommand(t, e.code)
	}
	for _, program := range optionalProgram.FindAllStringSubmatch(e.earlier+e.code, -1) {
		NeedProgram(t, program[1])
	}
	if e.output != nil { // a terminal shows both streams
		return exec.Command("bash", "-ec", "exec 2>&1\n"+e.code)
	}
	return exec.Command("bash", "-ec", e.code)
}
