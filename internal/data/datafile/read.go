// Package datafile opens a data file, and hands it to the reader of its format.
package datafile

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/transform"

	"github.com/blpmpec/blpmpec/internal/data/csv"
	"github.com/blpmpec/blpmpec/internal/data/parquet"
	"github.com/blpmpec/blpmpec/internal/data/stata"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// leastSkipped is the size from which a file's unwanted columns are left unread.
const leastSkipped = 1 << 20

// Read reads delimited text, a Stata dataset, a Parquet file or an Excel workbook, any of them gzipped
// or zipped, or a folder of Parquet parts. The content tells which, whatever the name.
func Read(path string, opt table.Options) (*table.Table, error) {
	if path == "-" {
		return read("standard input", cmp.Or(opt.Stdin, io.Reader(os.Stdin)), 0, opt)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w%s", path, errors.Unwrap(err), openHint(path, err))
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	// A small file is read in no time, and a pipe only once.
	if info.IsDir() || info.Mode().IsRegular() && info.Size() >= leastSkipped {
		opt.ReadAgain = func(opt table.Options) (*table.Table, error) { return Read(path, opt) }
	}
	if info.IsDir() {
		return build(path, opt, func(b *table.Builder) ([]byte, error) { return loadFolder(b, os.DirFS(path)) })
	}
	return read(path, file, info.Size(), opt)
}

// openHint offers the file beside a missing one that has nearly its name.
func openHint(path string, err error) string {
	if !errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	entries, _ := os.ReadDir(filepath.Dir(path)) // without them there is just no hint
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	if nearest := suggest.Nearest(filepath.Base(path), names); nearest != "" && nearest != filepath.Base(path) {
		return fmt.Sprintf("; did you mean %s?", nearest)
	}
	return ""
}

func read(name string, file io.Reader, size int64, opt table.Options) (*table.Table, error) {
	return build(name, opt, func(b *table.Builder) ([]byte, error) {
		src, err := newSource(file, size)
		if err != nil {
			return nil, err
		}
		err = load(b, src, name)
		return src.file.sum(), err
	})
}

// build has fill read a table and return the hash of its file, and names that file in any error.
func build(name string, opt table.Options, fill func(*table.Builder) ([]byte, error)) (*table.Table, error) {
	b, err := table.NewBuilder(name, opt)
	if err != nil {
		return nil, err
	}
	hash, err := fill(b)
	if errors.Is(err, table.ErrReadWhole) {
		opt.Wanted = nil
		return opt.ReadAgain(opt)
	}
	if _, atLine := errors.AsType[*table.LineError](err); atLine {
		return nil, fmt.Errorf("%s %w", name, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return b.Table(hex.EncodeToString(hash))
}

// load picks the reader by the first bytes.
func load(b *table.Builder, src *source, name string) error {
	peeked, err := src.head()
	if err != nil {
		return err
	}
	head := string(peeked)
	isZip := strings.HasPrefix(head, "PK\x03\x04") || strings.HasPrefix(head, "PK\x05\x06")
	if !isZip && !parquet.Detect(head) && !stata.Detect(head) {
		return loadText(b, src, head, name)
	}
	data, err := src.readAll(b)
	switch {
	case err != nil:
		return err
	case isZip:
		return loadArchive(b, data, src.zipped)
	case stata.Detect(head):
		return stata.Read(b, data)
	}
	return parquet.Read(b, []parquet.Part{{Data: data}})
}

func loadText(b *table.Builder, src *source, head, name string) error {
	if other := otherFormat(head, name); other != "" {
		return fmt.Errorf("this is %s; save the data as CSV, Parquet, Stata .dta or Excel .xlsx", other)
	}
	from, err := table.TextEncoding([]byte(head), b.Encoding)
	if err != nil {
		return err
	}
	if from != nil {
		src.convert(transform.NewReader(src.Reader, from.NewDecoder()))
	}
	if src.isWorthThreads(b) {
		src.file.hashAside()
	}
	return csv.Read(b, csv.Source{Reader: src.Reader, Size: src.size, ExpectedSize: src.expectedSize})
}

// otherFormat describes content that Read does not support, or returns "".
func otherFormat(head, name string) string {
	for _, format := range [...]struct{ magic, description string }{
		{"\xD0\xCF\x11\xE0", "an old .xls workbook, or one with a password"},
		{"X\n\x00\x00", "an R data file"},
		{"RDX2\n", "an R data file"},
		{"RDX3\n", "an R data file"},
		{"$FL2", "an SPSS file"},
		{"MATLAB 5.0", "a MATLAB file"},
		{"ARROW1", "an Arrow or Feather file"},
		{"\x80\x04\x95", "a Python pickle"},
		{"\x80\x05\x95", "a Python pickle"},
		{"BZh9", "compressed with bzip2, not gzip"},
		{"\xFD7zXZ", "compressed with xz, not gzip"},
		{"\x28\xB5\x2F\xFD", "compressed with zstd, not gzip"},
		{"version https://git-lfs", "a Git LFS pointer, not the data that it points to"},
		{"<!DOCTYPE ", "a web page"},
		{"<!doctype ", "a web page"},
		{"<html", "a web page"},
		{"<?xml", "XML"},
		{`{"`, "JSON"},
		{`[{"`, "JSON"},
	} {
		if strings.HasPrefix(head, format.magic) {
			return format.description
		}
	}
	if strings.Count(head, "\x00") <= 8 || table.WideEncoding([]byte(head)) != nil {
		return ""
	}
	byEnding := map[string]string{".sas7bdat": "a SAS file", ".dta": "a damaged or very old Stata file"}
	return cmp.Or(byEnding[strings.ToLower(filepath.Ext(name))], "neither text nor a known format")
}
