package files

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestWriteKeepsTheOldFileOrTheWholeNewOne(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "result")
	for _, c := range []struct {
		text, want string
		failure    error
	}{{"first", "first", nil}, {"half", "first", io.ErrShortWrite}, {"second", "second", nil}} {
		err := Write(path, func(w io.Writer) error {
			_, err := io.WriteString(w, c.text)
			return errors.Join(err, c.failure)
		})
		got, _ := os.ReadFile(path)
		if entries, _ := os.ReadDir(dir); !errors.Is(err, c.failure) || string(got) != c.want || len(entries) != 1 {
			t.Errorf("after %q: error %v, content %q, %d files", c.text, err, got, len(entries))
		}
	}
	for _, bad := range []string{path, dir, filepath.Join(dir, "absent", "result")} {
		if CheckWritable(bad, path) == nil {
			t.Errorf("%s passes as an output", bad)
		}
	}
	if got := Relative(filepath.Join(dir, "out"), path); got != "../result" {
		t.Errorf("the relative path is %s", got)
	}
}
