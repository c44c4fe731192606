//go:build unix

package files

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func checkWritten(t *testing.T, path, behind, want string) {
	t.Helper()
	if err := CheckWritable(path); err != nil {
		t.Fatal(err)
	}
	err := Write(path, func(w io.Writer) error {
		_, err := io.WriteString(w, "new")
		return err
	})
	if got, _ := os.ReadFile(behind); err != nil || string(got) != want {
		t.Errorf("after writing %s (%v), %s holds %q, want %q", path, err, behind, got, want)
	}
}

func TestWriteKeepsLinks(t *testing.T) {
	t.Chdir(t.TempDir())
	err := errors.Join(os.MkdirAll("a/b", 0o777), os.WriteFile("file", nil, 0o666), os.WriteFile("twin", nil, 0o666),
		os.Symlink("file", "soft"), os.Link("twin", "hard"), os.Symlink("a/b", "folder"),
		os.Symlink("../absent", "a/b/dangling"), os.Symlink("loop", "loop"))
	if err != nil {
		t.Fatal(err)
	}
	for path, behind := range map[string]string{"soft": "file", "hard": "twin", "folder/dangling": "a/absent"} {
		checkWritten(t, path, behind, "new")
	}
	if CheckWritable("loop") == nil {
		t.Error("a link to itself passes as an output")
	}
}

func TestWriteAppendsToAnOpenDescriptor(t *testing.T) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	fmt.Fprint(log, "earlier ")
	checkWritten(t, fmt.Sprint("/dev/fd/", log.Fd()), log.Name(), "earlier new")
}
