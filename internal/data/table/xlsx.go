package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// A workbook is an .xlsx file. No other file knows the library that reads it.
type workbook struct {
	*excelize.File
	size int64 // expanded
}

func (t *Table) loadWorkbook(data []byte, opt Options) error {
	return guarded("Excel", func() error {
		size, err := checkArchive(data)
		if err != nil {
			return err
		}
		// With both limits at the full size, nothing goes to temporary files.
		file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: size, UnzipXMLSizeLimit: size})
		if err != nil {
			return damaged("Excel", err)
		}
		defer file.Close()
		book := workbook{file, size}
		sheet, err := book.chooseSheet(t, opt.Sheet)
		if err != nil {
			return err
		}
		t.unit = fmt.Sprintf("sheet %q row", sheet)
		return book.loadSheet(t, sheet)
	})
}

// checkArchive returns a workbook's expanded size, once that is within the limit
// and its parts are sound. excelize would take a damaged sheet for a shorter one.
func checkArchive(data []byte) (size int64, err error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return 0, damaged("Excel", err)
	}
	if !slices.ContainsFunc(archive.File, func(part *zip.File) bool { return strings.HasSuffix(part.Name, "workbook.xml") }) {
		return 0, errors.New("this zip archive is not an .xlsx workbook; unpack it, or save the sheet as .xlsx or CSV")
	}
	for _, part := range archive.File {
		size += int64(min(part.UncompressedSize64, 1<<60))
		if err := checkExpansion(size, int64(len(data))); err != nil {
			return 0, err
		}
		if err := checkPart(part); err != nil {
			return 0, damaged("Excel", err)
		}
	}
	return size, nil
}

// checkPart reads a part to its end, which is no further than its declared size.
func checkPart(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	if !strings.Contains(part.Name, "worksheets/") || !strings.HasSuffix(part.Name, ".xml") {
		_, err = io.Copy(io.Discard, content)
		return err
	}
	for decoder := xml.NewDecoder(content); err == nil; {
		_, err = decoder.Token()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (b workbook) chooseSheet(t *Table, wanted string) (string, error) {
	sheets := b.GetSheetList()
	if wanted != "" {
		if i := slices.IndexFunc(sheets, func(name string) bool { return fold(name) == fold(wanted) }); i >= 0 {
			if slices.Contains(sheets, wanted) {
				return wanted, nil
			}
			return sheets[i], nil
		}
		hint := fmt.Sprintf("set sheet or agents_sheet under [data] to one of %q", sheets)
		if nearest := suggest.Nearest(wanted, sheets); nearest != "" {
			hint = fmt.Sprintf("did you mean %q?", nearest)
		}
		return "", fmt.Errorf("there is no sheet %q; %s", wanted, hint)
	}
	return b.firstTable(t)
}

// firstTable returns the first visible sheet with several numbers below a row
// of names, and so passes over a cover sheet. Failing that, any cells will do.
func (b workbook) firstTable(t *Table) (string, error) {
	var filled []string
	chosen := -1
	for _, name := range b.GetSheetList() {
		visible, _ := b.GetSheetVisible(name)
		sample, _ := b.firstRecords(name, sampledRecords, true) // a sheet with only a chart has none
		if !visible || len(sample) == 0 {
			continue
		}
		if chosen < 0 && slices.ContainsFunc(sample[1:], hasSeveralNumbers) {
			chosen = len(filled)
		}
		filled = append(filled, name)
	}
	if len(filled) == 0 {
		return "", errors.New("no visible sheet has any cells")
	}
	sheet := filled[max(chosen, 0)]
	if rest := slices.DeleteFunc(filled, func(name string) bool { return name == sheet }); len(rest) > 0 {
		t.otherSheets = fmt.Sprintf("read sheet %q, not %q; to choose, set sheet or agents_sheet under [data]", sheet, rest)
		t.notef("%s", t.otherSheets)
	}
	return sheet, nil
}

func hasSeveralNumbers(r record) bool {
	first := slices.IndexFunc(r.fields, looksNumeric)
	return first >= 0 && slices.ContainsFunc(r.fields[first+1:], looksNumeric)
}

// checkCells bounds the cells of a sheet. Empty ones take no room in the file,
// but do when read; a filled one takes some 20 bytes of XML.
func (b workbook) checkCells(count int) error {
	return checkExpansion(8*int64(count), b.size/16)
}

// eachRecord visits the rows that are not blank until visit returns false. Raw
// cells hold the stored values; the others, what Excel shows.
func (b workbook) eachRecord(sheet string, raw bool, visit func(record) bool) error {
	rows, err := b.Rows(sheet)
	if err != nil {
		return damaged("Excel", err)
	}
	for line, cells := 1, 0; rows.Next(); line++ {
		fields, err := rows.Columns(excelize.Options{RawCellValue: raw})
		if err != nil {
			return damaged("Excel", err)
		}
		cells += len(fields)
		if err := b.checkCells(cells); err != nil {
			return err
		}
		for j := range fields {
			fields[j] = trim(fields[j])
		}
		if r := (record{fields: fields, line: line}); r.filled() > 0 && !visit(r) {
			break
		}
	}
	if err := rows.Close(); err != nil {
		return damaged("Excel", err)
	}
	return nil
}

func (b workbook) firstRecords(sheet string, count int, raw bool) (records []record, err error) {
	err = b.eachRecord(sheet, raw, func(r record) bool {
		records = append(records, r)
		return len(records) < count
	})
	return records, err
}

func (b workbook) loadSheet(t *Table, sheet string) error {
	sample, err := b.firstRecords(sheet, sampledRecords, true)
	if err != nil {
		return err
	}
	header, err := findHeader(sample)
	if err != nil {
		return err
	}
	t.noteTitles(sample[:header])
	var columns []*column
	for _, name := range sample[header].names() {
		columns = append(columns, &column{name: name})
	}
	w := newCellWriter(columns, 0)
	var tooLarge error
	err = b.eachRecord(sheet, true, func(r record) bool {
		if r.line > sample[header].line && (record{fields: r.fields[:min(len(r.fields), len(columns))]}).filled() > 0 {
			appendSheetRow(w, t.rows, r.fields)
			t.rows, t.lines = t.rows+1, append(t.lines, int32(r.line))
			tooLarge = cmp.Or(checkShape(int64(t.rows), int64(len(columns))), b.checkCells(t.rows*len(columns)))
		}
		return tooLarge == nil
	})
	if err := cmp.Or(err, tooLarge); err != nil {
		return err
	}
	t.adopt([]*cellWriter{w})
	t.trimFooter()
	return b.showDates(columns, sheet, sample[header+1:])
}

func appendSheetRow(w *cellWriter, row int, fields []string) {
	for j, c := range w.columns {
		c.cells, c.forms = append(c.cells, math.NaN()), append(c.forms, plainForm)
		if j >= len(fields) {
			continue
		}
		// No program stores a number as 12.500: that is text, perhaps for 12500.
		text := []byte(fields[j])
		if value, f, ok := w.number(text); ok && f != fixedForm|3 {
			w.storeNumber(j, row, value, f)
		} else {
			w.storeWord(j, row, text)
		}
	}
}

// showDates has the columns whose numbers Excel shows as dates show dates too.
func (b workbook) showDates(columns []*column, sheet string, sample []record) error {
	shown, err := b.firstRecords(sheet, sampledRecords, false)
	if err != nil {
		return err
	}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if properties, err := b.GetWorkbookProps(); err == nil && properties.Date1904 != nil && *properties.Date1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	display := func(days float64) string {
		if math.Abs(days) > 3e6 { // past the year 9999
			return showFloat(days, 64)
		}
		return showDate(time.UnixMilli(epoch.UnixMilli() + int64(math.Round(days*24*60*60*1000))))
	}
	for _, r := range shown {
		i := slices.IndexFunc(sample, func(raw record) bool { return raw.line == r.line })
		for j := 0; i >= 0 && j < min(len(columns), len(r.fields), len(sample[i].fields)); j++ {
			if isShownAsDate(sample[i].fields[j], r.fields[j]) {
				columns[j].display = display
			}
		}
	}
	return nil
}

func isShownAsDate(raw, shown string) bool {
	if _, err := strconv.ParseFloat(raw, 64); err != nil || looksNumeric(shown) {
		return false
	}
	return slices.ContainsFunc([]string{"dmy", "mdy"}, func(order string) bool {
		p, ok := parsePeriod(shown, order)
		return ok && (p.kind == "date" || p.kind == "m")
	})
}
