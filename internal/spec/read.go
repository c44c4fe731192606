package spec

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// These limits are far above any real model, and keep a wrong file from being parsed.
const (
	maxBytes   = 4 << 20
	maxNesting = 64
)

// Read reads a model file. Its paths stay as written.
func Read(path string) (*Model, error) {
	data, err := readSome(path)
	if err != nil {
		return nil, fault.Inputf("cannot read the model file %s: %w; `blpmpec init PRODUCTS` writes one",
			path, files.Cause(err))
	}
	return parseBytes(path, data)
}

// ReadFrom reads a model from a stream. Errors call it by name.
func ReadFrom(name string, r io.Reader) (*Model, error) {
	data, err := readLimited(r)
	if err != nil {
		return nil, fault.Inputf("cannot read the model from %s: %w", name, err)
	}
	return parseBytes(name, data)
}

func parseBytes(name string, data []byte) (*Model, error) {
	text, err := table.DecodeText(data)
	if err != nil {
		return nil, fault.Inputf("%s: %w", name, err)
	}
	return Parse(name, text)
}

func readSome(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readLimited(file)
}

func readLimited(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if len(data) > maxBytes {
		return nil, fmt.Errorf("it is over %d MB, so it is not a model", maxBytes>>20)
	}
	return data, err
}

// Parse reads a model from TOML text. Errors call it by name.
func Parse(name, text string) (*Model, error) {
	lines := strings.Split(text, "\n")
	if nesting(text) > maxNesting {
		return nil, fault.Inputf("%s: brackets nest more than %d deep; a model needs 3", name, maxNesting)
	}
	var tree map[string]any
	if err := toml.Unmarshal([]byte(text), &tree); err != nil {
		return nil, fault.Input(syntaxError(name, lines, err))
	}
	model, err := fromTree(tree)
	if bad, ok := errors.AsType[*keyError](err); ok {
		if line := findKey(lines, bad.path); line > 0 {
			name = fmt.Sprintf("%s line %d", name, line)
		}
	}
	if err != nil {
		return nil, fault.Inputf("%s: %w", name, err)
	}
	return model, nil
}

// UnmarshalJSON checks a saved model as strictly as a written one.
func (s *Model) UnmarshalJSON(data []byte) error {
	var tree map[string]any
	if err := json.Unmarshal(data, &tree); err != nil {
		return err
	}
	model, err := fromTree(tree)
	if err == nil {
		*s = *model
	}
	return err
}

func fromTree(tree map[string]any) (*Model, error) {
	model := &Model{}
	if err := decode(reflect.ValueOf(model).Elem(), tree, nil); err != nil {
		return nil, err
	}
	if err := model.decodeFeatures(tree); err != nil {
		return nil, err
	}
	return model, model.check(tree)
}

func nesting(text string) int {
	depth, deepest := 0, 0
	for _, char := range []byte(text) {
		switch char {
		case '[', '{':
			depth++
		case ']', '}':
			depth = max(0, depth-1)
		}
		deepest = max(deepest, depth)
	}
	return deepest
}

func syntaxError(name string, lines []string, err error) error {
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	syntax, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %s", name, cause)
	}
	row, _ := syntax.Position()
	// the parser misnames it by its first byte
	if strings.Contains(cause, "U+00") && utf8.RuneCountInString(cause) < len(cause) {
		cause = "unexpected character"
	}
	return fmt.Errorf("%s line %d: %s; %s", name, row, cause, syntaxHint(lines[min(max(row, 1), len(lines))-1]))
}

// BackslashHint explains a control character in a path.
const BackslashHint = "a backslash in double quotes starts an escape: " +
	"write the path with / or put it in 'single quotes'"

func syntaxHint(line string) string {
	key, _, assigns := strings.Cut(strings.TrimSpace(line), "=")
	switch {
	case strings.ContainsAny(line, "“”‘’„«»"):
		return `replace the curly quotes with straight ones (")`
	case strings.ContainsAny(line, "\u00a0\u202f"):
		return "replace the non-breaking spaces with plain ones"
	case strings.ContainsAny(line, "−–—"):
		return "replace the dash with a plain minus sign (-)"
	case strings.HasPrefix(line, "```"):
		return "remove the lines of backticks, which belong to the page that this was copied from"
	case strings.Contains(line, `\`):
		return BackslashHint
	case assigns && strings.Contains(key, "[") && !strings.HasPrefix(key, `"`):
		return fmt.Sprintf("put the parameter's name in quotes: %q", strings.TrimSpace(key))
	case !assigns && strings.Count(line, ",") > 1:
		return "this looks like data: give the model file, which `blpmpec init PRODUCTS` writes"
	}
	return `a model file is TOML: text goes in "quotes", lists in [brackets], and numbers are written like 0.5`
}

// findKey returns the line on which the last part of a path is set, or 0.
func findKey(lines, path []string) int {
	found := 0
	for _, key := range path {
		for number := max(found, 1); number <= len(lines); number++ {
			line, _, _ := strings.Cut(lines[number-1], "#")
			if setsKey(line, key) {
				found = number
				break
			}
		}
	}
	return found
}

func setsKey(line, key string) bool {
	before, after, has := strings.Cut(line, key)
	after = strings.TrimLeft(after, `"' `+"\t")
	before = strings.TrimRight(before, `"' `+"\t")
	return has && after != "" && strings.Contains("=]", after[:1]) &&
		(before == "" || strings.Contains("[{,.", before[len(before)-1:]))
}
