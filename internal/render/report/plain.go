package report

import (
	"encoding/csv"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/blpmpec/blpmpec/internal/render/csvout"
	"github.com/blpmpec/blpmpec/internal/render/summary"
)

// spell returns a line's heading and cells, as a format writes them.
func (l line) spell(write func(cell) string) []string {
	row := []string{write(cell{text: l.heading()})}
	for _, c := range l.cells {
		row = append(row, write(c))
	}
	return row
}

// header is the line of the models' names.
func (t *table) header() line {
	var l line
	for _, name := range t.names {
		l.cells = append(l.cells, cell{text: name})
	}
	return l
}

func (t *table) text() string {
	plain := func(c cell) string { return c.text }
	rows := [][]string{t.header().spell(plain)}
	for _, b := range t.blocks {
		rows = append(rows, nil)
		for _, l := range b {
			rows = append(rows, l.spell(plain))
		}
	}
	lines, width := strings.Split(summary.Grid(rows), "\n"), 0
	for _, text := range lines {
		width = max(width, utf8.RuneCountInString(text))
	}
	for k := range lines {
		if k == len(rows) || rows[k] == nil {
			lines[k] = strings.Repeat("-", width)
		}
	}
	for _, note := range t.notes {
		lines = append(lines, summary.Printable(note))
	}
	return strings.Join(lines, "\n") + "\n"
}

func escapeMarkdown(text string) string {
	return escapeEach(summary.Printable(text), func(r rune) string {
		if strings.ContainsRune("\\`*_[]<>|&~$^@{}", r) {
			return `\` + string(r)
		}
		return string(r)
	})
}

func (t *table) markdown() string {
	row := func(l line) string {
		return "| " + strings.Join(l.spell(func(c cell) string {
			if c.alarm {
				return "**" + escapeMarkdown(c.text) + "**"
			}
			return escapeMarkdown(c.text)
		}), " | ") + " |\n"
	}
	var text strings.Builder
	text.WriteString(row(t.header()) + "|:--|" + strings.Repeat("--:|", len(t.names)) + "\n")
	for _, l := range slices.Concat(t.blocks...) {
		text.WriteString(row(l))
	}
	for _, note := range t.notes {
		text.WriteString("\n" + escapeMarkdown(note) + "\n")
	}
	return text.String()
}

// csv gives numbers every digit, and has rows for warnings in place of notes, which would break the columns.
func (t *table) csv() string {
	spell := func(c cell) string {
		if c.exact != "" {
			return c.exact
		}
		return csvout.Text(c.text)
	}
	records := [][]string{append([]string{"name", "statistic"}, t.header().spell(spell)[1:]...)}
	for _, l := range append(slices.Concat(t.blocks...), t.warnings...) {
		records = append(records, append([]string{csvout.Text(l.label), l.statistic}, l.spell(spell)[1:]...))
	}
	var text strings.Builder
	_ = csv.NewWriter(&text).WriteAll(records) // a Builder cannot fail
	return text.String()
}
