package table

import (
	"slices"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"
)

// lookalikes pairs characters that a reader cannot tell from plain ones with those.
var lookalikes = sync.OnceValue(func() *strings.Replacer {
	const (
		others = "‘’ʼ′´“”‐‑‒–—−" + "АВЕКМНОРСТХаеорсух" + "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο"
		plain  = `'''''""------` + "ABEKMHOPCTXaeopcyx" + "ABEZHIKMNOPTYXo"
	)
	pairs := []string{"ﬀ", "ff", "ﬁ", "fi", "ﬂ", "fl", "…", "..."}
	for i, r := range []rune(others) {
		pairs = append(pairs, string(r), plain[i:i+1])
	}
	return strings.NewReplacer(pairs...)
})

// Appearance is the same for ids that look alike: they differ only in the kind or number of their
// spaces, in invisible characters, or in the style of a quote, a dash or a letter.
func Appearance(label string) string {
	unusual := func(r rune) bool { return r < ' ' || r > '~' }
	if !strings.ContainsFunc(label, unusual) && !strings.Contains(label, "  ") && label == Trim(label) {
		return label
	}
	visible := strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cf, unicode.Variation_Selector) {
			return -1
		}
		return r
	}, label)
	visible = lookalikes().Replace(norm.NFC.String(width.Fold.String(visible)))
	return strings.Join(strings.Fields(visible), " ")
}

func isUnusual(label string) bool { return Appearance(label) != label }

// categories are the distinct texts of a column.
type categories struct {
	codes     []int32 // of each row
	labels    []string
	firstRows []int
}

// mergeLookalikes makes one category of those that look alike, under its plainest label.
func (t *Table) mergeLookalikes(c *column, all categories) categories {
	if !slices.ContainsFunc(all.labels, isUnusual) {
		return all
	}
	merged := categories{codes: all.codes}
	recode, known := make([]int32, len(all.labels)), map[string]int32{}
	for i, label := range all.labels {
		look := Appearance(label)
		code, seen := known[look]
		if !seen {
			code = int32(len(merged.labels))
			known[look] = code
			merged.labels, merged.firstRows = append(merged.labels, label), append(merged.firstRows, all.firstRows[i])
		} else {
			t.remark(c, all.firstRows[i], "took %+q for %+q in %s, which looks the same",
				label, merged.labels[code], t.place(merged.firstRows[code]))
		}
		if label == look {
			merged.labels[code] = label
		}
		recode[i] = code
	}
	for row, code := range all.codes {
		merged.codes[row] = recode[code]
	}
	return merged
}

// noteCase points out words that differ in case alone. Codes may do so on purpose, so they stay apart.
func (t *Table) noteCase(c *column, all categories) {
	const shortest = 3
	known := map[string]int{}
	for i, label := range all.labels[:min(len(all.labels), maxRemembered)] {
		if len(label) < shortest || !strings.ContainsFunc(label, unicode.IsLetter) {
			continue
		}
		lower := strings.ToLower(Appearance(label))
		if other, seen := known[lower]; seen {
			t.remark(c, all.firstRows[i], "%s and %s in %s are different ids; if they are one, write it one way",
				Quote(label), Quote(all.labels[other]), t.place(all.firstRows[other]))
			return
		}
		known[lower] = i
	}
}
