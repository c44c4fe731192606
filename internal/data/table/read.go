package table

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// Options settles what a file leaves open. The zero value suits most files.
type Options struct {
	Sheet     string    // of a workbook; "" means the first visible one that holds a table
	Decimal   string    // "." or ","; "" infers it, and refuses numbers that stay ambiguous
	Encoding  string    // of text that does not declare one; "" means UTF-8 or else Windows-1252
	DateOrder string    // "dmy" or "mdy"; "" infers it, and refuses dates that stay ambiguous
	Threads   int       // 0 means every core
	Stdin     io.Reader // read when the path is "-"; nil means os.Stdin
}

func (opt Options) check() error {
	if !slices.Contains([]string{"", ".", ","}, opt.Decimal) {
		return fmt.Errorf(`decimal = %q under [data] must be "." or ","`, opt.Decimal)
	}
	if !slices.Contains([]string{"", "dmy", "mdy"}, opt.DateOrder) {
		return fmt.Errorf(`date_order = %q under [data] must be "dmy" or "mdy"`, opt.DateOrder)
	}
	_, err := namedEncoding(cmp.Or(opt.Encoding, "utf-8"))
	return err
}

func (opt Options) workers() int {
	if opt.Threads > 0 {
		return min(opt.Threads, runtime.GOMAXPROCS(0), maxPools)
	}
	return min(runtime.GOMAXPROCS(0), maxPools)
}

// Read reads delimited text, a Stata dataset, a Parquet file or an Excel
// workbook, any of them gzipped. The content tells which, whatever the name.
func Read(path string, opt Options) (*Table, error) {
	if err := opt.check(); err != nil {
		return nil, err
	}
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
	if info.IsDir() {
		return nil, fmt.Errorf("%s is a folder; name one data file", path)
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

func read(name string, file io.Reader, size int64, opt Options) (*Table, error) {
	t := New(name)
	t.dateOrder = opt.DateOrder
	if opt.Decimal != "" {
		t.decimal = decimalMark{mark: opt.Decimal[0], chosen: true}
	}
	src, err := newSource(file, size)
	if err == nil {
		err = t.load(src, opt)
	}
	if atLine := (*lineError)(nil); errors.As(err, &atLine) {
		return nil, fmt.Errorf("%s %w", name, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if t.rows == 0 {
		return nil, fmt.Errorf("%s has column names but no rows of data", name)
	}
	t.columns = slices.DeleteFunc(t.columns, func(c *column) bool { return c.name == "" })
	t.sha256 = hex.EncodeToString(src.file.hash.Sum(nil))
	return t, nil
}

func (t *Table) load(src *source, opt Options) error {
	peeked, err := src.head()
	if err != nil {
		return err
	}
	var loadBinary func([]byte, Options) error
	switch head := string(peeked); {
	case strings.HasPrefix(head, "PAR1\x15"):
		loadBinary = t.loadParquet
	case strings.HasPrefix(head, "PK\x03\x04"):
		loadBinary = t.loadWorkbook
	case isStata(head):
		loadBinary = t.loadStata
	default:
		if other := otherFormat(head, t.name); other != "" {
			return fmt.Errorf("this is %s; save the data as CSV, Parquet, Stata .dta or Excel .xlsx", other)
		}
		return t.loadText(src, opt)
	}
	data, err := src.readAll()
	if err != nil {
		return err
	}
	return loadBinary(data, opt)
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
	if extension := strings.ToLower(filepath.Ext(name)); strings.Count(head, "\x00") > 8 && wideEncoding([]byte(head)) == nil {
		return cmp.Or(map[string]string{".sas7bdat": "a SAS file", ".dta": "a damaged or very old Stata file"}[extension],
			"neither text nor a known format")
	}
	return ""
}

// guarded runs a reader built on another library, whose panic at a damaged file
// becomes an error.
func guarded(format string, load func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged(format, cause)
		}
	}()
	return load()
}

func (t *Table) notef(format string, args ...any) {
	t.notes = append(t.notes, t.name+": "+fmt.Sprintf(format, args...))
}
