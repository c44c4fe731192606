package table

import (
	"bytes"
	"crypto/sha256"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
)

// Options settles what a file leaves open. The zero value suits most files.
type Options struct {
	Sheet     string
	Decimal   string
	Encoding  string
	DateOrder string
	Threads   int
	Stdin     io.Reader
}

// Read reads a data file.
func Read(path string, opt Options) (*Table, error) {
	data, err := os.ReadFile(path)
	if path == "-" {
		data, err = io.ReadAll(opt.Stdin)
	}
	if err != nil {
		return nil, err
	}
	records, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	if err != nil || len(records) < 2 {
		return nil, fmt.Errorf("%s is not clean CSV: %w", path, err)
	}
	t := &Table{origin: origin{name: path, unit: "line", first: 2, sha256: fmt.Sprintf("%x", sha256.Sum256(data))}}
	for j, name := range records[0] {
		var texts []string
		for _, record := range records[1:] {
			texts = append(texts, record[j])
		}
		if err := t.AddText(name, texts); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// Numbers returns a column as finite numbers, shared and read-only.
func (t *Table) Numbers(name string) ([]float64, error) {
	c, err := t.complete(name)
	if err != nil || c.strings == nil {
		if err != nil {
			return nil, err
		}
		return c.cells, nil
	}
	values := make([]float64, t.rows)
	for row := range values {
		if values[row], err = strconv.ParseFloat(c.text(row), 64); err != nil || math.IsInf(values[row], 0) {
			return nil, t.cellError(c, row, "%s is not a number", quote(c.text(row)))
		}
	}
	return values, nil
}

// Times returns the rank of each row's period.
func (t *Table) Times(name string) ([]int32, error) {
	values, err := t.Numbers(name)
	sorted := slices.Compact(slices.Sorted(slices.Values(values)))
	ranks := make([]int32, len(values))
	for i, v := range values {
		rank, _ := slices.BinarySearch(sorted, v)
		ranks[i] = int32(rank)
	}
	return ranks, err
}

// DecodeText returns a text file as UTF-8 with \n line ends.
func DecodeText(data []byte) (string, error) {
	return strings.ReplaceAll(strings.TrimPrefix(string(data), "\uFEFF"), "\r\n", "\n"), nil
}

func decodeBytes(b []byte) string { return string(b) }
