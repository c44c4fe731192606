package table

import (
	"encoding/binary"
	"math"
	"sync"
	"sync/atomic"

	"github.com/blpmpec/blpmpec/internal/sys/memory"
	"github.com/blpmpec/blpmpec/internal/sys/pages"
)

// A column holds each cell in eight bytes: a number as itself, and anything
// else as a NaN whose payload locates its text. A column of plain numbers is
// thus already the slice that Numbers returns.
type column struct {
	Traits
	name    string
	cells   []float64
	forms   []form   // how each number was written; nil if all are plainForm
	pools   [][]byte // the texts that cells point to, each behind its length
	strings []string // stands in for all of the above in a column from AddText
	unread  *unread  // likewise, in a column that was not wanted
	comma   bool     // the numbers in cells were written with a decimal comma
	written bool     // the numbers in cells were parsed from text
	finite  bool     // every cell is known to be a finite number
	caution string   // what to tell whoever uses it

	asked      *atomic.Bool // shared with its subsets; nil in a column that no file has
	note       atomic.Pointer[string]
	once       sync.Once
	numbers    []float64
	numbersErr error
}

// Traits is what a file says of a column besides its cells.
type Traits struct {
	Unusable string               // why the column cannot be used, if it cannot
	Display  func(float64) string // a number as the file shows it; nil for its digits
	Labelled func(float64) bool   // whether Display shows a number as a name
	Date     func(float64) string // a cell from StoreDate as the file shows it
	Exact    float64              // the size from which its type cannot hold every integer; 0 for that of a float64
}

// A boxed cell has a tag in its top 16 bits, then 8 bits for the pool and 40
// for the offset in it.
const (
	textTag    = 0x7FFC
	missingTag = 0x7FFD // a marker such as NA, whose text errors quote
	unsavedTag = 0x7FFE // a formula without its result
	tagShift   = 48
	poolShift  = 40
	maxPools   = 1 << (tagShift - poolShift)
)

func (c *column) isNumber(row int) bool {
	return c.strings == nil && !math.IsNaN(c.cells[row])
}

func (c *column) isMissing(row int) bool {
	if c.strings != nil {
		return c.strings[row] == ""
	}
	v := c.cells[row]
	return math.IsNaN(v) && !c.hasTag(row, textTag) && !c.hasTag(row, unsavedTag)
}

func (c *column) hasTag(row int, tag uint64) bool {
	return c.pools != nil && math.Float64bits(c.cells[row])>>tagShift == tag
}

func (c *column) form(row int) form {
	if c.forms == nil {
		return plainForm
	}
	return c.forms[row]
}

// text returns a cell as the file shows it.
func (c *column) text(row int) string {
	switch {
	case c.strings != nil:
		return c.strings[row]
	case !c.isNumber(row):
		return DecodeBytes(c.pooled(c.cells[row]))
	case c.form(row) == dateForm:
		return c.Date(c.cells[row])
	case c.Display != nil:
		return c.Display(c.cells[row])
	case c.cells[row] == 0 && !c.written && c.form(row) == plainForm:
		return "0" // even if it is stored as -0
	}
	return c.form(row).spell(c.cells[row], c.comma)
}

func (c *column) pooled(cell float64) []byte {
	bits := math.Float64bits(cell)
	if tag := bits >> tagShift; c.pools == nil || tag < textTag || tag > unsavedTag {
		return nil
	}
	return textAt(c.pools[uint8(bits>>poolShift)], bits&(1<<poolShift-1))
}

func textAt(data []byte, offset uint64) []byte {
	length, width := binary.Uvarint(data[offset:])
	return data[offset+uint64(width):][:length]
}

// distinct numbers the different texts of a column in order of first appearance.
func (c *column) distinct(rows int) categories {
	if c.finite && c.forms == nil {
		return c.distinctNumbers()
	}
	type spelling struct {
		bits uint64
		form form
	}
	var texts []string
	var firstRows []int
	codes := pages.Make[int32](rows)
	byText, bySpelling := map[string]int32{}, map[spelling]int32{}
	codeOf := func(row int) int32 {
		text := c.text(row)
		code, seen := byText[text]
		if !seen {
			code = int32(len(texts))
			byText[text] = code
			texts, firstRows = append(texts, text), append(firstRows, row)
		}
		return code
	}
	var previous spelling
	for row := range codes {
		if c.strings != nil {
			codes[row] = codeOf(row)
			continue
		}
		key := spelling{math.Float64bits(c.cells[row]), c.form(row)}
		if row > 0 && key == previous {
			codes[row] = codes[row-1]
			continue
		}
		code, seen := bySpelling[key]
		if !seen {
			code = codeOf(row)
			if len(bySpelling) < maxRemembered {
				bySpelling[key] = code
			}
		}
		codes[row], previous = code, key
	}
	return categories{codes, texts, firstRows}
}

// distinctNumbers is distinct for a column of plainly written numbers, whose texts differ just if their bits do.
func (c *column) distinctNumbers() categories {
	all, known := categories{codes: pages.Make[int32](len(c.cells))}, map[uint64]int32{}
	for row, cell := range c.cells {
		bits := math.Float64bits(cell)
		if row > 0 && bits == math.Float64bits(c.cells[row-1]) {
			all.codes[row] = all.codes[row-1]
			continue
		}
		code, seen := known[bits]
		if !seen {
			code = int32(len(known))
			known[bits] = code
			all.firstRows = append(all.firstRows, row)
		}
		all.codes[row] = code
	}
	all.labels = make([]string, len(all.firstRows))
	for code, row := range all.firstRows {
		all.labels[code] = c.text(row)
	}
	return all
}

// maxRemembered bounds the caches that save spelling or parsing a cell again.
const maxRemembered = 1 << 16

func (c *column) keep(rows []int) *column {
	if c.unread != nil {
		return c.keepUnread(rows)
	}
	kept := &column{
		name: c.name, pools: c.pools, comma: c.comma, written: c.written, finite: c.finite,
		caution: c.caution, Traits: c.Traits, asked: c.asked,
		cells: gather(c.cells, rows), forms: gather(c.forms, rows), strings: gather(c.strings, rows),
	}
	kept.note.Store(c.note.Load())
	return kept
}

func gather[T any](values []T, rows []int) []T {
	if values == nil {
		return nil
	}
	kept := pages.Make[T](len(rows))
	for i, row := range rows {
		kept[i] = values[row]
	}
	return kept
}

// A pool collects one goroutine's texts for one column. It stores a text again
// only if it has not met it lately, which costs far less than a map when most
// texts differ, and as little when few do.
type pool struct {
	index  uint8
	budget *memory.Budget
	data   []byte
	recent *[1024]uint32 // by hash, one more than an offset in data
}

// box returns the cell that stands for text under a tag.
func (p *pool) box(tag uint64, text []byte) float64 {
	if p.recent == nil {
		p.recent = new([1024]uint32)
	}
	var hash uint32
	for _, b := range text {
		hash = (hash ^ uint32(b)) * 0x9E3779B1
	}
	slot := &p.recent[hash>>22]
	offset := uint64(*slot) - 1
	if *slot == 0 || string(textAt(p.data, offset)) != string(text) {
		if !p.makeRoom(binary.MaxVarintLen64 + len(text)) {
			return math.NaN()
		}
		offset = uint64(len(p.data))
		p.data = append(binary.AppendUvarint(p.data, uint64(len(text))), text...)
		if offset < math.MaxUint32 {
			*slot = uint32(offset) + 1
		}
	}
	return math.Float64frombits(tag<<tagShift | uint64(p.index)<<poolShift | offset)
}

// makeRoom reports whether the budget allows for n more bytes.
func (p *pool) makeRoom(n int) bool {
	if len(p.data)+n <= cap(p.data) {
		return true
	}
	capacity := 2*len(p.data) + n
	if p.budget.Take(float64(capacity)) != nil {
		return false
	}
	p.data = append(make([]byte, 0, capacity), p.data...)
	return true
}
