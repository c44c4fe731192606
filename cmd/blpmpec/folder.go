package main

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/files"
)

// checkOutDir refuses a folder that holds anything, since it may be the data or an earlier run's tables.
func (f *fitFlags) checkOutDir() error {
	if f.outDir == "" {
		return nil
	}
	if f.json {
		return fault.Inputf("--out-dir prints nothing, and saves the JSON too; leave out --json")
	}
	switch entries, err := os.ReadDir(f.outDir); {
	case len(entries) > 0:
		return fault.Inputf("--out-dir %s is not empty; name a new folder", f.outDir)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return fault.Inputf("--out-dir %s: %w; name a new folder", f.outDir, files.Cause(err))
	}
	return nil
}

// saveFolder saves the summary, any table of text, and each sheet that has rows, named after its field.
func (f *fitFlags) saveFolder(out *post.Output, summary writer, table string) error {
	if err := os.MkdirAll(f.outDir, 0o777); err != nil {
		return err
	}
	parts := map[string]writer{"summary.json": summary}
	if table != "" {
		parts["table.txt"] = text(table)
	}
	for field, value := range reflect.ValueOf(out).Elem().Fields() {
		if field.Type != reflect.TypeFor[post.Sheet]() || !field.IsExported() {
			continue
		}
		if sheet := value.Addr().Interface().(*post.Sheet); len(sheet.Keys) > 0 && sheet.Rows() > 0 {
			parts[strings.ToLower(field.Name)+".csv"] = func(w io.Writer) error { return figures.WriteSheet(w, sheet, ',') }
		}
	}
	for name, write := range parts {
		if err := files.Write(filepath.Join(f.outDir, name), write); err != nil {
			return err
		}
	}
	return nil
}
