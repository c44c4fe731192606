// Package xlsx reads a sheet of an Excel workbook. It parses the XML itself, since
// excelize's streaming reader hides what matters most here: a cell's stored type.
package xlsx

import (
	"archive/zip"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// Detect reports whether an archive is a workbook.
func Detect(archive *zip.Reader) bool { return workbookPart(archive) != "" }

// Read fills b from the sheet that its options name, or else from the first that holds a table.
func Read(b *table.Builder, archive *zip.Reader) error {
	book, err := openWorkbook(b, archive)
	if err != nil {
		return err
	}
	book.lenient = b.Lenient
	name, remark, err := book.chooseSheet(b.Sheet)
	if err != nil {
		return err
	}
	b.SetSheet(name, remark)
	s, err := book.openSheet(name)
	if err != nil {
		return err
	}
	sample, err := s.firstRecords()
	if err != nil {
		return err
	}
	header, err := table.FindHeader(sample)
	if err != nil {
		return err
	}
	b.NoteTitles(sample[:header])
	var columns []*table.Traits
	for _, name := range sample[header].Names() {
		traits := b.AddColumn(name)
		*traits = table.Traits{Date: book.showDate, Exact: exactIntegers}
		columns = append(columns, traits)
	}
	if b.Lenient {
		s.noteLenience(b, sample[header].Line)
	}
	return s.load(b, sample[header], columns)
}

// exactIntegers follows from the 15 digits that Excel keeps of a number.
const exactIntegers = 1e15

// load stores the rows below the header.
func (s *sheet) load(b *table.Builder, header table.Record, columns []*table.Traits) error {
	w, width, capacity := b.NewWriter(), len(header.Fields), 0
	var lines []int32
	err := s.eachRow(func(line int, cells []cell) error {
		cells = cells[:min(len(cells), width)]
		if line <= header.Line || countFilled(cells) == 0 {
			return nil
		}
		row := len(lines)
		if row == capacity {
			capacity = max(row+row/2, 16)
			if err := b.Grow(row, capacity); err != nil {
				return err
			}
		}
		for j := range width {
			var c cell
			if j < len(cells) {
				c = cells[j]
			}
			if b.Lenient {
				c.storeLeniently(w, j, row, columns[j])
			} else {
				c.store(w, j, row)
			}
		}
		lines = append(lines, int32(line))
		return s.checkCells(len(lines) * width)
	})
	if err != nil {
		return err
	}
	b.Complete(len(lines), 0, lines)
	b.TrimMargins()
	return nil
}

// store believes the cell's type. Text is left for the table to parse as text, whatever its digits.
func (c cell) store(w *table.Writer, j, row int) {
	switch c.kind {
	case numberCell:
		w.StoreFloat(j, row, c.value)
	case dateCell:
		w.StoreDate(j, row, c.value)
	case unsavedCell:
		w.StoreUnsaved(j, row, []byte(c.text))
	default:
		w.StoreWord(j, row, []byte(c.text))
	}
}

// chooseSheet returns the sheet to read and, if it was not asked for, a remark on any others.
func (b *workbook) chooseSheet(wanted string) (name, remark string, err error) {
	if wanted == "" {
		return b.firstTable()
	}
	var names []string
	for _, s := range b.Sheets {
		names = append(names, s.Name)
	}
	if slices.Contains(names, wanted) {
		return wanted, "", nil
	}
	if i := slices.IndexFunc(names, func(name string) bool { return table.Fold(name) == table.Fold(wanted) }); i >= 0 {
		return names[i], "", nil
	}
	hint := fmt.Sprintf("set sheet or agents_sheet under [data] to one of %q", names)
	if nearest := suggest.Nearest(wanted, names); nearest != "" {
		hint = fmt.Sprintf("did you mean %q?", nearest)
	}
	return "", "", fmt.Errorf("there is no sheet %q; %s", wanted, hint)
}

// firstTable returns the first visible sheet with several numbers below a row
// of names, and so passes over a cover sheet. Failing that, any cells will do.
func (b *workbook) firstTable() (name, remark string, err error) {
	var filled []string
	for _, entry := range b.Sheets {
		if entry.State != "" && entry.State != "visible" {
			continue
		}
		s, err := b.openSheet(entry.Name)
		if err != nil {
			return "", "", err
		}
		sample, err := s.firstRecords()
		if err != nil {
			return "", "", err
		}
		if len(sample) == 0 {
			continue
		}
		filled = append(filled, entry.Name)
		if name == "" && slices.ContainsFunc(sample[1:], hasSeveralNumbers) {
			name = entry.Name
		}
	}
	if len(filled) == 0 {
		return "", "", errors.New("no visible sheet has any cells")
	}
	name = cmp.Or(name, filled[0])
	rest := slices.DeleteFunc(filled, func(other string) bool { return other == name })
	if len(rest) > 0 {
		remark = fmt.Sprintf("read sheet %q, not %q; to choose, set sheet or agents_sheet under [data]", name, rest)
	}
	return name, remark, nil
}

func hasSeveralNumbers(r table.Record) bool {
	first := slices.IndexFunc(r.Fields, table.LooksNumeric)
	return first >= 0 && slices.ContainsFunc(r.Fields[first+1:], table.LooksNumeric)
}
