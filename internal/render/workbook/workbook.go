// Package workbook writes Excel files. A general library would add its start-up to every run of the
// program, and all that is needed here is sheets of text and numbers.
package workbook

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// MaxRows is the most that Excel opens in one sheet.
const MaxRows = 1 << 20

// A Style is how a cell is shown. Its value is its place among the cellXfs of styles.
type Style int

// The styles.
const (
	Plain Style = iota
	Bold
	Wrapped
	Percent
	SignedPercent
)

// A Cell is text, which is never taken for a formula, or else a number. The zero value is empty.
type Cell struct {
	text     string
	number   float64
	isNumber bool
	style    Style
}

// Text returns a cell of text.
func Text(text string, style Style) Cell { return Cell{text: text, style: style} }

// Number returns a cell that holds x, or is empty if x is not finite.
func Number(x float64, style Style) Cell {
	return Cell{number: x, isNumber: math.Abs(x) <= math.MaxFloat64, style: style}
}

// A Sheet is a table whose first row stays in view. Its rows are made as they are written.
type Sheet struct {
	Name   string
	Widths []int // of the first columns, in characters
	Rows   int
	Row    func(k int) []Cell
}

const (
	schemas  = "http://schemas.openxmlformats.org/"
	mainURI  = schemas + "spreadsheetml/2006/main"
	links    = schemas + "officeDocument/2006/relationships"
	mimeStem = "application/vnd.openxmlformats-officedocument.spreadsheetml."

	styles = `<styleSheet xmlns="` + mainURI + `">` +
		`<numFmts count="1"><numFmt numFmtId="164" formatCode="+0.00%;\-0.00%;0.00%"/></numFmts>` +
		`<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>` +
		`<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>` +
		`<fills count="2"><fill><patternFill patternType="none"/></fill>` +
		`<fill><patternFill patternType="gray125"/></fill></fills><borders count="1"><border/></borders>` +
		`<cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="5"><xf/><xf fontId="1" applyFont="1"/>` +
		`<xf applyAlignment="1"><alignment vertical="top" wrapText="1"/></xf>` +
		`<xf numFmtId="10" applyNumberFormat="1"/><xf numFmtId="164" applyNumberFormat="1"/></cellXfs>` +
		`<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>`
)

// Write writes a workbook. The sheets' names must be plain words.
func Write(w io.Writer, sheets []Sheet) error {
	archive := zip.NewWriter(w)
	for k, sheet := range sheets {
		if sheet.Rows > MaxRows {
			return fault.Inputf("the sheet %s would have %d rows, and Excel holds %d; choose fewer markets, or save CSV",
				sheet.Name, sheet.Rows, MaxRows)
		}
		if err := add(archive, fmt.Sprintf("xl/worksheets/sheet%d.xml", k+1), sheet.write); err != nil {
			return err
		}
	}
	for _, part := range indexes(sheets) {
		if err := add(archive, part[0], func(w io.Writer) { fmt.Fprint(w, part[1]) }); err != nil {
			return err
		}
	}
	return archive.Close()
}

// add makes a part of the archive. A bufio.Writer keeps its first error for Flush.
func add(archive *zip.Writer, name string, write func(io.Writer)) error {
	part, err := archive.Create(name)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(part)
	fmt.Fprint(w, xml.Header)
	write(w)
	return w.Flush()
}

// indexes returns the names and texts of the parts that tie the sheets together.
func indexes(sheets []Sheet) [][2]string {
	const (
		override = `<Override PartName="/xl/%s.xml" ContentType="` + mimeStem + `%s+xml"/>`
		link     = `<Relationship Id="%s" Type="` + links + `/%s" Target="%s.xml"/>`
		linking  = `<Relationships xmlns="` + schemas + `package/2006/relationships">%s</Relationships>`
	)
	types := fmt.Sprintf(override, "workbook", "sheet.main") + fmt.Sprintf(override, "styles", "styles")
	targets, list := fmt.Sprintf(link, "styles", "styles", "styles"), ""
	for k, sheet := range sheets {
		id := fmt.Sprint("sheet", k+1)
		types += fmt.Sprintf(override, "worksheets/"+id, "worksheet")
		targets += fmt.Sprintf(link, id, "worksheet", "worksheets/"+id)
		list += fmt.Sprintf(`<sheet name="%s" sheetId="%d" r:id="%s"/>`, sheet.Name, k+1, id)
	}
	return [][2]string{
		{"[Content_Types].xml", `<Types xmlns="` + schemas + `package/2006/content-types">` +
			`<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>` +
			`<Default Extension="xml" ContentType="application/xml"/>` + types + `</Types>`},
		{"_rels/.rels", fmt.Sprintf(linking, fmt.Sprintf(link, "book", "officeDocument", "xl/workbook"))},
		{"xl/_rels/workbook.xml.rels", fmt.Sprintf(linking, targets)},
		{"xl/workbook.xml", `<workbook xmlns="` + mainURI + `" xmlns:r="` + links + `"><sheets>` + list +
			`</sheets></workbook>`},
		{"xl/styles.xml", styles},
	}
}

func (s Sheet) write(w io.Writer) {
	fmt.Fprint(w, `<worksheet xmlns="`+mainURI+`"><sheetViews><sheetView workbookViewId="0">`+
		`<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>`)
	if len(s.Widths) > 0 {
		fmt.Fprint(w, "<cols>")
		for k, width := range s.Widths {
			fmt.Fprintf(w, `<col min="%d" max="%[1]d" width="%d" customWidth="1"/>`, k+1, width)
		}
		fmt.Fprint(w, "</cols>")
	}
	fmt.Fprint(w, "<sheetData>")
	for row := range s.Rows {
		fmt.Fprintf(w, `<row r="%d">`, row+1)
		for column, cell := range s.Row(row) {
			cell.write(w, columnName(column)+strconv.Itoa(row+1))
		}
		fmt.Fprint(w, "</row>")
	}
	fmt.Fprint(w, "</sheetData></worksheet>")
}

func (c Cell) write(w io.Writer, place string) {
	switch {
	case c.isNumber:
		fmt.Fprintf(w, `<c r="%s" s="%d"><v>%g</v></c>`, place, c.style, c.number)
	case c.text != "":
		fmt.Fprintf(w, `<c r="%s" s="%d" t="inlineStr"><is><t xml:space="preserve">`, place, c.style)
		_ = xml.EscapeText(w, []byte(c.text)) // w keeps the error
		fmt.Fprint(w, "</t></is></c>")
	}
}

// columnName counts from A, through Z and AA.
func columnName(column int) string {
	letter := string(rune('A' + column%26))
	if column < 26 {
		return letter
	}
	return columnName(column/26-1) + letter
}
