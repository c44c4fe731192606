package table

import "slices"

// The first release accepted some files that are now refused, or read otherwise. Its results must open
// on the data that they were estimated on, so Options.Lenient keeps its rules, and notes where they matter.

// tolerate turns the refusal of a column into its note, in a lenient reading.
func (t *Table) tolerate(c *column, refusal error) error {
	if refusal == nil || !t.lenient {
		return refusal
	}
	note := "an earlier release made this estimate from data that are now refused: " + refusal.Error()
	c.note.Store(&note)
	return nil
}

// NoteLenience tells of something that only a lenient reading does.
func (b *Builder) NoteLenience(what string) {
	b.Note("as in the earlier release that made this estimate, " + what + "; estimate again to have it read properly")
}

// StoreByDigits stores a sheet's cell as a number if it looks like one, whatever its type. No program
// stores a number as 12.500, so that stays text.
func (w *Writer) StoreByDigits(j, row int, text []byte, isText bool) {
	value, f, ok := w.number(text)
	if !ok || f == fixedForm|3 {
		w.StoreWord(j, row, text)
		return
	}
	w.storeNumber(j, row, value, f)
	if c := w.columns[j]; isText && c.caution == "" && couldBeThousands(string(text)) {
		c.caution = "the earlier release that made this estimate took the point in the text " + Quote(string(text)) +
			" for the decimal mark; if it separates thousands, set decimal = \",\" under [data] and estimate again"
	}
}

func couldBeThousands(text string) bool {
	a, ok := parseAmount(text)
	if !ok {
		return false
	}
	_, ambiguous := a.proves()
	return ambiguous
}

// noteLookalikes points out the first two ids that only a lenient reading keeps apart.
func (t *Table) noteLookalikes(c *column, all categories) {
	if !slices.ContainsFunc(all.labels, isUnusual) {
		return
	}
	known := map[string]int{}
	for i, label := range all.labels {
		if other, seen := known[Appearance(label)]; seen {
			t.remark(c, all.firstRows[i], "%+q and %+q in %s look the same, but were different ids in the earlier release "+
				"that made this estimate; estimate again to make them one", label, all.labels[other], t.place(all.firstRows[other]))
			return
		}
		known[Appearance(label)] = i
	}
}
