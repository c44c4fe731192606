package stata

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A file is a .dta file being read from start to end. Releases up to 115
// are bare fields. From 117 on, the same fields, some wider, sit between tags.
type file struct {
	rest    []byte
	order   binary.ByteOrder
	release int
	fault   string // the first; reads after it yield zeros

	rows      int
	variables []variable
	data      []byte
	strLs     map[[2]uint64][]byte // long strings, by variable and row
	labels    map[string]map[float64]string
	decode    func([]byte) []byte
}

type variable struct {
	name, format, labelSet string
	kind                   int // a string's length, or one of the codes below
}

const (
	longestString = 2045
	strLKind      = 32768
	doubleKind    = 65526
	floatKind     = 65527
	longKind      = 65528
	intKind       = 65529
	byteKind      = 65530
)

// width returns the bytes that a value takes, or 0 for an unknown kind.
func (v variable) width() int {
	switch v.kind {
	case strLKind, doubleKind:
		return 8
	case floatKind, longKind:
		return 4
	case intKind:
		return 2
	case byteKind:
		return 1
	}
	if v.kind > longestString {
		return 0
	}
	return v.kind
}

// Detect reports whether a file that starts with head is a dataset.
func Detect(head string) bool {
	return strings.HasPrefix(head, "<stata_dta>") ||
		len(head) > 3 && head[0] >= 104 && head[0] <= 115 && (head[1] == 1 || head[1] == 2) && head[2] == 1
}

func parse(data []byte, encoding string) (*file, error) {
	f := &file{rest: data, order: binary.LittleEndian}
	f.readRelease()
	if f.fault == "" && !slices.Contains([]int{108, 110, 111, 113, 114, 115, 117, 118, 119}, f.release) {
		return nil, fmt.Errorf("this Stata file has release %d of the format, and 108 to 119 can be read; "+
			"save it again in Stata, with saveold if need be", f.release)
	}
	f.decode = decoder(f.release, encoding)
	count, rows := f.readHeader()
	if count == 0 || count > uint64(len(f.rest)) || rows > uint64(len(f.rest)) {
		f.fail("it has no variables, or fewer bytes than its header implies")
	}
	if f.fault != "" {
		return nil, table.Damaged("Stata", f.fault)
	}
	if err := table.CheckShape(int64(rows), int64(count)); err != nil {
		return nil, err
	}
	f.rows = int(rows)
	f.readVariables(int(count))
	f.skipCharacteristics()
	f.readData()
	f.readStrLs()
	f.readLabels()
	if f.fault != "" {
		return nil, table.Damaged("Stata", f.fault)
	}
	return f, nil
}

func (f *file) readRelease() {
	if f.skip("<stata_dta>") {
		if !f.skip("<header><release>") {
			f.fail("it has no release")
		}
		f.release, _ = strconv.Atoi(string(f.take(3))) // 0 is refused like any unknown release
		if f.skip("</release><byteorder>MSF") {
			f.order = binary.BigEndian
		} else if !f.skip("</release><byteorder>LSF") {
			f.fail("it has no byte order")
		}
		return
	}
	f.release = int(f.number(1))
	if f.number(1) == 1 {
		f.order = binary.BigEndian
	}
	f.take(2)
}

func (f *file) readHeader() (variables, rows uint64) {
	f.tag("</byteorder><K>")
	variables = f.number(f.since(119, 4, 2))
	f.tag("</K><N>")
	rows = f.number(f.since(118, 8, 4))
	if f.release < 117 {
		f.take(81 + 18) // the label and the time stamp
		return variables, rows
	}
	f.tag("</N><label>")
	f.take(f.number(f.since(118, 2, 1)))
	f.tag("</label><timestamp>")
	f.take(f.number(1))
	f.tag("</timestamp></header><map>")
	f.take(14 * 8)
	f.tag("</map>")
	return variables, rows
}

func (f *file) readVariables(count int) {
	f.variables = make([]variable, count)
	section := func(name string, read func(v *variable)) {
		f.tag("<" + name + ">")
		for j := range f.variables {
			read(&f.variables[j])
		}
		f.tag("</" + name + ">")
	}
	section("variable_types", func(v *variable) {
		v.kind = f.kind(int(f.number(f.since(117, 2, 1))))
		if v.width() == 0 {
			f.fail("a variable has an unknown type")
		}
	})
	section("varnames", func(v *variable) { v.name = f.name() })
	f.tag("<sortlist>")
	f.take(uint64(count+1) * f.since(119, 4, 2))
	f.tag("</sortlist>")
	section("formats", func(v *variable) { v.format = f.text(f.take(f.since(118, 57, f.since(114, 49, 12)))) })
	section("value_label_names", func(v *variable) { v.labelSet = f.name() })
	section("variable_labels", func(*variable) { f.take(f.since(118, 321, 81)) })
}

// kind translates a variable's type to the codes of release 117.
func (f *file) kind(code int) int {
	switch {
	case f.release >= 117:
		return code
	case f.release >= 111 && code > 250: // from byte, 251, up to double, 255
		return byteKind - (code - 251)
	case f.release >= 111:
		return code
	case code > 127:
		return code - 127
	}
	return map[int]int{'b': byteKind, 'i': intKind, 'l': longKind, 'f': floatKind, 'd': doubleKind}[code]
}

func (f *file) skipCharacteristics() {
	if f.release < 117 {
		for more := true; more; f.take(f.number(f.since(110, 4, 2))) {
			more = f.number(1) != 0
		}
		return
	}
	f.tag("<characteristics>")
	for f.skip("<ch>") {
		f.take(f.number(4))
		f.tag("</ch>")
	}
	f.tag("</characteristics>")
}

func (f *file) readData() {
	var width uint64
	for _, v := range f.variables {
		width += uint64(v.width())
	}
	f.tag("<data>")
	f.data = f.take(width * uint64(f.rows))
	f.tag("</data>")
}

func (f *file) readStrLs() {
	f.strLs = map[[2]uint64][]byte{}
	f.tag("<strls>")
	for f.release >= 117 && f.skip("GSO") {
		key := [2]uint64{f.number(4), f.number(f.since(118, 8, 4))}
		f.take(1) // whether it is text or binary
		f.strLs[key] = f.take(f.number(4))
	}
	f.tag("</strls>")
}

func (f *file) readLabels() {
	f.labels = map[string]map[float64]string{}
	f.tag("<value_labels>")
	for f.release < 117 && len(f.rest) > 0 || f.skip("<lbl>") {
		f.take(4) // the length, which the counts below repeat
		name := f.name()
		f.take(3)
		count, length := f.number(4), f.number(4)
		offsets, values, texts := f.take(4*count), f.take(4*count), f.take(length)
		f.labels[name] = f.labelSet(offsets, values, texts)
		f.tag("</lbl>")
	}
	f.tag("</value_labels></stata_dta>")
}

func (f *file) labelSet(offsets, values, texts []byte) map[float64]string {
	set, unused := map[float64]string{}, 4*len(texts) // room for decoding; labels do not overlap
	for i := 0; i < len(values); i += 4 {
		offset := f.order.Uint32(offsets[i:])
		if uint64(offset) > uint64(len(texts)) || unused < 0 {
			f.fail("a value label lies outside its table")
			break
		}
		label := f.text(texts[offset:])
		set[float64(int32(f.order.Uint32(values[i:])))], unused = label, unused-len(label)
	}
	return set
}

// since picks a field's width by whether the file has at least that release.
func (f *file) since(release int, width, earlier uint64) uint64 {
	if f.release >= release {
		return width
	}
	return earlier
}

func (f *file) fail(fault string) {
	if f.fault == "" {
		f.fault = fault
	}
	f.rest = nil
}

func (f *file) take(n uint64) []byte {
	if n > uint64(len(f.rest)) {
		f.fail("it ends early")
		return nil
	}
	taken := f.rest[:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *file) skip(prefix string) (found bool) {
	f.rest, found = bytes.CutPrefix(f.rest, []byte(prefix))
	return found
}

// tag passes over tags that the releases with tags must have.
func (f *file) tag(tags string) {
	if f.release >= 117 && !f.skip(tags) {
		f.fail(tags + " is missing")
	}
}

func (f *file) number(width uint64) uint64 { return f.unsigned(f.take(width)) }

func (f *file) unsigned(field []byte) uint64 {
	var n uint64
	for i, b := range field {
		if f.order == binary.BigEndian {
			i = len(field) - 1 - i
		}
		n |= uint64(b) << (8 * i)
	}
	return n
}

func (f *file) name() string { return f.text(f.take(f.since(118, 129, f.since(110, 33, 9)))) }

func (f *file) text(field []byte) string { return table.DecodeBytes(f.terminated(field)) }

// terminated returns the text before a field's first zero; junk may follow that.
func (f *file) terminated(field []byte) []byte {
	text, _, _ := bytes.Cut(field, []byte{0})
	return table.TrimBytes(f.decode(text))
}
