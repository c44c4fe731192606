package datafile

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/parquet"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/data/xlsx"
)

// loadArchive reads a workbook, or the one file or the Parquet parts that a zip archive holds.
func loadArchive(b *table.Builder, data []byte, nested bool) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return table.Damaged("zip or Excel", err)
	}
	var size int64
	for _, part := range archive.File {
		size += int64(min(part.UncompressedSize64, 1<<60))
		if err := table.CheckExpansion(size, int64(len(data))); err != nil {
			return err
		}
		if part.Flags&1 != 0 {
			return errors.New("the zip archive has a password; unpack it")
		}
	}
	if xlsx.Detect(archive) {
		return xlsx.Read(b, archive)
	}
	names, err := dataFiles(archive)
	switch {
	case err != nil:
		return err
	case slices.Contains(names, "mimetype") || slices.Contains(names, "[Content_Types].xml"):
		return errors.New("this is an office document, but not an .xlsx workbook; save the sheet as .xlsx or CSV")
	case len(names) > 1 && !slices.ContainsFunc(names, func(name string) bool { return !isParquetName(name) }):
		_, err := loadParts(b, archive, names)
		return err
	case len(names) != 1 || nested:
		return fmt.Errorf("the zip archive holds %d files%s, and not one of data; unpack it, and name the data file",
			len(names), firstNames(names))
	}
	return loadMember(b, archive, names[0])
}

func loadMember(b *table.Builder, archive *zip.Reader, name string) error {
	member, err := archive.Open(name)
	if err != nil {
		return table.Damaged("zip", err)
	}
	defer member.Close()
	info, err := member.Stat()
	if err != nil {
		return err
	}
	src, err := newSource(zipMember{member}, info.Size())
	if err != nil {
		return err
	}
	src.zipped = true
	return load(b, src, name)
}

// A zipMember does not let an unexpected end pass for the end of the data.
type zipMember struct{ io.Reader }

func (m zipMember) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = table.Damaged("zip", err)
	}
	return n, err
}

func firstNames(names []string) string {
	if len(names) == 0 {
		return ""
	}
	return fmt.Sprintf(" (such as %s)", strings.Join(names[:min(len(names), 3)], ", "))
}

// dataFiles lists the files below a folder, with part-2 before part-10. It leaves out what
// systems keep beside data, such as _SUCCESS, .DS_Store and __MACOSX.
func dataFiles(folder fs.FS) ([]string, error) {
	var names []string
	err := fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		base := entry.Name()
		hidden := base[0] == '.' || base[0] == '_' && !strings.Contains(base, "=")
		switch {
		case base == "_delta_log" || base == ".hoodie" || strings.HasSuffix(base, ".metadata.json"):
			return errors.New("this is a Delta, Hudi or Iceberg table, whose files include deleted rows; " +
				"export it as plain Parquet")
		case hidden && entry.IsDir():
			return fs.SkipDir
		case !hidden && !entry.IsDir():
			names = append(names, name)
		}
		return nil
	})
	slices.SortStableFunc(names, table.CompareNaturally)
	return names, err
}

func isParquetName(name string) bool {
	return slices.Contains([]string{".parquet", ".parq", ".pq"}, strings.ToLower(path.Ext(name)))
}

// loadFolder reads a folder of Parquet parts, and returns a hash of their names and bytes.
func loadFolder(b *table.Builder, folder fs.FS) ([]byte, error) {
	names, err := dataFiles(folder)
	if err != nil {
		return nil, err
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		return !isParquetName(name) && !startsAsParquet(folder, name)
	})
	if len(names) == 0 {
		return nil, errors.New("this is a folder with no Parquet files; name one data file")
	}
	return loadParts(b, folder, names)
}

// startsAsParquet recognises the parts that Hive and Athena save without an ending.
func startsAsParquet(folder fs.FS, name string) bool {
	if info, err := fs.Stat(folder, name); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := folder.Open(name)
	if err != nil {
		return true // so that reading it reports why
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 8))
	return parquet.Detect(string(head))
}

func loadParts(b *table.Builder, folder fs.FS, names []string) ([]byte, error) {
	parts, hash := make([]parquet.Part, len(names)), sha256.New()
	for i, name := range names {
		data, err := readFile(b, folder, name)
		if err != nil {
			return nil, err
		}
		parts[i] = parquet.Part{Name: name, Data: data, Keys: partitionKeys(name)}
		fmt.Fprintf(hash, "%x  %s\n", sha256.Sum256(data), name)
	}
	return hash.Sum(nil), parquet.Read(b, parts)
}

func readFile(b *table.Builder, folder fs.FS, name string) ([]byte, error) {
	file, err := folder.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return b.ReadAll(file, info.Size())
}

// partitionKeys returns the columns that folders such as year=2001 give the parts in them.
func partitionKeys(name string) [][2]string {
	unescape := func(text string) string {
		plain, err := url.PathUnescape(text)
		if err != nil {
			plain = text
		}
		return table.DecodeBytes(table.TrimBytes([]byte(plain)))
	}
	var keys [][2]string
	for folder := range strings.SplitSeq(path.Dir(name), "/") {
		key, value, found := strings.Cut(folder, "=")
		if value == "__HIVE_DEFAULT_PARTITION__" || value == "NULL" {
			value = ""
		}
		if found {
			keys = append(keys, [2]string{unescape(key), unescape(value)})
		}
	}
	return keys
}
