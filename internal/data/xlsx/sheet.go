package xlsx

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A sheet is the XML of a worksheet.
type sheet struct {
	*workbook
	text         []byte
	merges       []merge // by first row
	placeholders bool    // its formulas' results are zeros that stand in for them
}

// A cell is a value with its stored type. The zero value is empty.
type cell struct {
	kind  cellKind
	text  string
	value float64
}

type cellKind uint8

const (
	textCell cellKind = iota
	numberCell
	dateCell
	unsavedCell // a formula without its result
)

// A merge is a range of cells that show the value of its first.
type merge struct {
	top, left, bottom, right int
	value                    cell
}

func (b *workbook) openSheet(name string) (*sheet, error) {
	s := &sheet{workbook: b}
	for _, entry := range b.Sheets {
		if entry.Name == name {
			var err error
			if s.text, err = b.expand(b.paths[entry.ID]); err != nil {
				return nil, err
			}
		}
	}
	// XlsxWriter saves 0 for every formula, and asks Excel to calculate them on opening.
	s.placeholders = b.Calculation.Pending && !regexp.MustCompile(`</f><v>(?:[^0<]|0\.)`).Match(s.text)
	return s, s.readMerges()
}

// readMerges looks ahead to the list of merged ranges, which follows the cells.
func (s *sheet) readMerges() error {
	end := bytes.LastIndex(s.text, []byte("sheetData>"))
	pattern := regexp.MustCompile(`mergeCell\s+ref=["'](\w+):(\w+)`)
	for _, corners := range pattern.FindAllSubmatch(s.text[max(end, 0):], -1) {
		var m merge
		m.top, m.left = locate(string(corners[1]))
		m.bottom, m.right = locate(string(corners[2]))
		if m.left < 0 || m.right < m.left {
			return damaged("a merged range is malformed")
		}
		s.merges = append(s.merges, m)
	}
	slices.SortFunc(s.merges, func(a, b merge) int { return a.top - b.top })
	return nil
}

// locate returns the row, from 1, and the column, from 0, of a reference such as B7. A bad column is negative.
func locate(reference string) (line, column int) {
	letters := strings.TrimRight(reference, "0123456789")
	line, _ = strconv.Atoi(reference[len(letters):])
	for _, letter := range []byte(strings.ToUpper(letters)) {
		if letter < 'A' || letter > 'Z' || len(letters) > 3 {
			return line, -1
		}
		column = 26*column + int(letter-'A') + 1
	}
	return line, column - 1
}

// checkCells bounds the cells of a sheet. Empty ones take no room in the file,
// but do when read; a filled one takes some 20 bytes of XML.
func (s *sheet) checkCells(count int) error {
	return table.CheckExpansion(8*int64(count), int64(len(s.text))/16)
}

var errEnough = errors.New("no more rows are needed")

// firstRecords returns the rows that decide the layout.
func (s *sheet) firstRecords() ([]table.Record, error) {
	var records []table.Record
	err := s.eachRow(func(line int, cells []cell) error {
		r := table.Record{Line: line}
		for _, c := range cells {
			r.Fields = append(r.Fields, c.text)
		}
		records = append(records, r)
		if len(records) == table.SampledRecords {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return records, err
}

// eachRow visits the rows that are not blank, with their merged cells filled in.
func (s *sheet) eachRow(visit func(line int, cells []cell) error) error {
	decoder, merges := xml.NewDecoder(bytes.NewReader(s.text)), merger{pending: s.merges}
	var cells []cell
	for line, count := 0, 0; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return damaged(err)
		}
		start, ok := token.(xml.StartElement)
		if !ok || start.Name.Local != "row" {
			continue
		}
		var row rowElement
		if err := decoder.DecodeElement(&row, &start); err != nil {
			return damaged(err)
		}
		line = cmp.Or(row.Line, line+1)
		if cells, err = s.place(cells[:0], row); err != nil {
			return err
		}
		if len(cells) == 0 {
			continue
		}
		if !s.lenient {
			cells = merges.fill(line, cells)
		}
		count += len(cells)
		if err := s.checkCells(count); err != nil {
			return err
		}
		if err := visit(line, cells); err != nil {
			return err
		}
	}
}

type rowElement struct {
	Line  int           `xml:"r,attr"`
	Cells []cellElement `xml:"c"`
}

type cellElement struct {
	Reference string   `xml:"r,attr"`
	Type      string   `xml:"t,attr"`
	Style     uint     `xml:"s,attr"`
	Formula   *string  `xml:"f"`
	Value     *string  `xml:"v"`
	Inline    richText `xml:"is"`
}

// place appends a row's cells, each in its column, as far as the last that is not empty.
func (s *sheet) place(cells []cell, row rowElement) ([]cell, error) {
	column := -1
	for _, element := range row.Cells {
		column++
		if element.Reference != "" {
			_, column = locate(element.Reference)
		}
		c, ok := s.interpret(element)
		if !ok || column < 0 {
			return nil, damaged(fmt.Sprintf("the cell %s is malformed", table.Quote(element.Reference)))
		}
		if c.text != "" {
			cells = widen(cells, column)
			cells[column] = c
		}
	}
	return cells, nil
}

func widen(cells []cell, column int) []cell {
	return append(cells, make([]cell, max(column+1-len(cells), 0))...)
}

func (s *sheet) interpret(e cellElement) (c cell, ok bool) {
	var stored string
	if e.Value != nil {
		stored = strings.TrimSpace(*e.Value)
	}
	emptyResult := e.Type == "str" && e.Value != nil || e.Type == "inlineStr"
	switch {
	case e.Formula != nil && !s.lenient && (stored == "" && !emptyResult || stored == "0" && s.placeholders):
		return cell{kind: unsavedCell, text: "=" + *e.Formula}, true
	case stored == "":
		return cell{text: e.Inline.String()}, true
	case e.Type == "s":
		index, err := strconv.Atoi(stored)
		if err != nil || index < 0 || index >= len(s.strings) {
			return c, false
		}
		return cell{text: s.strings[index]}, true
	case e.Type == "d":
		date := strings.Replace(strings.TrimSuffix(stored, "Z"), "T", " ", 1)
		return cell{text: strings.TrimSuffix(date, " 00:00:00")}, true
	}
	value, err := strconv.ParseFloat(stored, 64)
	switch {
	case err != nil || e.Type != "" && e.Type != "n" && e.Type != "b":
		return cell{text: unescape(stored)}, true
	case e.Style < uint(len(s.dateStyles)) && s.dateStyles[e.Style]:
		return cell{dateCell, stored, value}, true
	}
	return cell{numberCell, stored, value}, true
}

func countFilled(cells []cell) int {
	n := 0
	for _, c := range cells {
		if c.text != "" {
			n++
		}
	}
	return n
}

// A merger follows a sheet's merged ranges down its rows.
type merger struct {
	pending, open []merge
}

// fill gives each merged cell of a row the value of its range. Words that are merged across columns
// are a title, a remark or the name of a group of columns, and stay in their first.
func (m *merger) fill(line int, cells []cell) []cell {
	for len(m.pending) > 0 && m.pending[0].top <= line {
		next := m.pending[0]
		if next.top == line && next.left < len(cells) {
			next.value = cells[next.left]
			m.open = append(m.open, next)
		}
		m.pending = m.pending[1:]
	}
	m.open = slices.DeleteFunc(m.open, func(r merge) bool { return r.bottom < line })
	isData := countFilled(cells) > 1 && slices.ContainsFunc(cells, func(c cell) bool { return table.LooksNumeric(c.text) })
	for _, r := range m.open {
		right := r.left
		if isData {
			right = r.right
		}
		cells = widen(cells, right)
		for j := r.left; j <= right; j++ {
			cells[j] = r.value
		}
	}
	return cells
}
