package xlsx

import (
	"archive/zip"
	"encoding/xml"
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A workbook is the parts of an .xlsx file that its sheets share. The exported fields are workbook.xml.
type workbook struct {
	lenient bool // see table.Options

	Sheets []struct {
		Name  string `xml:"name,attr"`
		State string `xml:"state,attr"`
		ID    string `xml:"id,attr"`
	} `xml:"sheets>sheet"`
	Properties struct {
		From1904 bool `xml:"date1904,attr"`
	} `xml:"workbookPr"`
	Calculation struct {
		Pending bool `xml:"fullCalcOnLoad,attr"`
	} `xml:"calcPr"`

	builder    *table.Builder
	archive    *zip.Reader
	parts      map[string][]byte // those expanded so far
	paths      map[string]string // of the parts, by their relationship's id and by its type
	strings    []string
	dateStyles []bool
}

func damaged(cause any) error { return table.Damaged("Excel", cause) }

func workbookPart(archive *zip.Reader) string {
	for _, part := range archive.File {
		if strings.HasSuffix(part.Name, "workbook.xml") {
			return strings.TrimPrefix(strings.ReplaceAll(part.Name, `\`, "/"), "/")
		}
	}
	return ""
}

func openWorkbook(builder *table.Builder, archive *zip.Reader) (*workbook, error) {
	b := &workbook{builder: builder, archive: archive, parts: map[string][]byte{}, paths: map[string]string{}}
	if err := b.decode(workbookPart(archive), b); err != nil {
		return nil, err
	}
	if err := b.readPaths(); err != nil {
		return nil, err
	}
	if err := b.readStyles(); err != nil {
		return nil, err
	}
	return b, b.readStrings()
}

// expand returns a part, whose name may be in any case.
func (b *workbook) expand(name string) ([]byte, error) {
	if data, ok := b.parts[name]; ok {
		return data, nil
	}
	i := slices.IndexFunc(b.archive.File, func(part *zip.File) bool {
		return strings.EqualFold(strings.TrimPrefix(strings.ReplaceAll(part.Name, `\`, "/"), "/"), name)
	})
	if i < 0 {
		return nil, damaged("it lacks the part " + name)
	}
	part := b.archive.File[i]
	content, err := part.Open()
	if err != nil {
		return nil, damaged(err)
	}
	defer content.Close()
	b.parts[name], err = b.builder.ReadAll(content, int64(part.UncompressedSize64))
	if err != nil && b.builder.Err() == nil {
		err = damaged(err)
	}
	return b.parts[name], err
}

// decode unmarshals a part. One without a name is not in the workbook, and leaves value as it is.
func (b *workbook) decode(name string, value any) error {
	if name == "" {
		return nil
	}
	data, err := b.expand(name)
	if err != nil {
		return err
	}
	if err := xml.Unmarshal(data, value); err != nil {
		return damaged(err)
	}
	return nil
}

func (b *workbook) readPaths() error {
	var list struct {
		Relationship []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:",attr"`
			Target string `xml:",attr"`
		}
	}
	folder, name := path.Split(workbookPart(b.archive))
	err := b.decode(folder+"_rels/"+name+".rels", &list)
	for _, r := range list.Relationship {
		target, absolute := strings.CutPrefix(strings.ReplaceAll(r.Target, `\`, "/"), "/")
		if !absolute {
			target = path.Join(folder, target)
		}
		b.paths[r.ID], b.paths[path.Base(r.Type)] = target, target
	}
	return err
}

// readStyles finds the styles that show a number as a date, which is all that makes it one.
func (b *workbook) readStyles() error {
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Formats []format `xml:"numFmts>numFmt"`
		Cells   []format `xml:"cellXfs>xf"`
	}
	err := b.decode(b.paths["styles"], &styles)
	isDate := map[int]bool{}
	for _, span := range builtInDates {
		for id := span[0]; id <= span[1]; id++ {
			isDate[id] = true
		}
	}
	for _, f := range styles.Formats {
		isDate[f.ID] = isDateFormat(f.Code)
	}
	for _, style := range styles.Cells {
		b.dateStyles = append(b.dateStyles, isDate[style.ID])
	}
	return err
}

// builtInDates are the ranges of Excel's own formats for dates and times, the Asian ones included.
var builtInDates = [][2]int{{14, 22}, {27, 36}, {45, 47}, {50, 58}, {71, 81}}

// isDateFormat looks for a day, a year, an hour or a month, and for no place for a digit. It passes
// over a format's literal text, its [brackets], the fractions of a second, and German for General.
func isDateFormat(code string) bool {
	code = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|s\.0+|standard`).ReplaceAllString(strings.ToLower(code), "")
	return strings.ContainsAny(code, "dyhm") && !strings.ContainsAny(code, "0#?")
}

func (b *workbook) readStrings() error {
	var shared struct {
		Items []richText `xml:"si"`
	}
	err := b.decode(b.paths["sharedStrings"], &shared)
	for _, item := range shared.Items {
		b.strings = append(b.strings, item.String())
	}
	return err
}

// A richText is plain, or in runs of different fonts.
type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

func (r richText) String() string { return unescape(r.Plain + strings.Join(r.Runs, "")) }

// unescape trims a text, and restores the characters that XML cannot hold, as in _x000D_.
func unescape(text string) string {
	var restored []byte
	for {
		before, after, _ := strings.Cut(text, "_x")
		if len(after) < 5 {
			return table.Trim(string(restored) + text)
		}
		restored = append(restored, before...)
		if code, err := strconv.ParseUint(after[:4], 16, 16); err == nil && after[4] == '_' {
			restored, text = utf8.AppendRune(restored, rune(code)), after[5:]
		} else {
			restored, text = append(restored, "_x"...), after
		}
	}
}

func (b *workbook) showDate(days float64) string {
	if math.Abs(days) > 3e6 { // past the year 9999
		return table.ShowFloat(days, 64)
	}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if b.Properties.From1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return table.ShowDate(time.UnixMilli(epoch.UnixMilli() + int64(math.Round(days*24*60*60*1000))))
}
