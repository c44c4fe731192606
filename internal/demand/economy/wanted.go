package economy

import (
	"encoding/json"
	"slices"
	"strings"
	"unicode"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// standardColumns are read, or warned of, with no word of them in the model.
const standardColumns = "market_ids product_ids firm_ids agent_ids clustering_ids nesting_ids prices shares " +
	"weights nodes* lag_indices ownership0 availability0"

// WantedBy guesses which columns of its files a model reads, for table.Options. To know would take
// the files' names and every feature's rules, so it errs on the side of too many: those whose
// words all stand somewhere in the model, whatever number follows, and those that match a glob there.
func WantedBy(model *spec.Model) func(column string) bool {
	texts := append(textsOf(model), standardColumns)
	if model.Demand.Instruments == nil {
		texts = append(texts, "demand_instruments*")
	}
	if model.Supply != nil && model.Supply.Instruments == nil {
		texts = append(texts, "supply_instruments*")
	}
	words, globs := map[string]bool{}, []string{}
	for _, text := range texts {
		for _, word := range wordsOf(text) {
			words[word] = true
		}
		parts := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" ,():`", r) })
		for _, part := range append(parts, text) {
			isProduct := part == "*" && text != "*"
			if strings.ContainsAny(part, "*?[") && !isProduct {
				globs = append(globs, part)
			}
		}
	}
	isUnknown := func(word string) bool { return !words[word] && !words[strings.TrimRightFunc(word, unicode.IsDigit)] }
	return func(column string) bool {
		return !slices.ContainsFunc(wordsOf(column), isUnknown) ||
			slices.ContainsFunc(globs, func(glob string) bool { return table.Matches(glob, column) })
	}
}

func wordsOf(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.In(r, unicode.L, unicode.N) })
}

// textsOf lists the values in a model that are text, besides its files' names.
func textsOf(model *spec.Model) (texts []string) {
	var sections map[string]any
	encoded, err := json.Marshal(model)
	if err != nil || json.Unmarshal(encoded, &sections) != nil {
		return nil
	}
	delete(sections, "data")
	var collect func(value any)
	collect = func(value any) {
		switch value := value.(type) {
		case string:
			texts = append(texts, value)
		case []any:
			for _, entry := range value {
				collect(entry)
			}
		case map[string]any:
			for _, entry := range value {
				collect(entry)
			}
		}
	}
	collect(sections)
	return texts
}
