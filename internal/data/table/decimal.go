package table

import "strings"

// A decimalMark is what a whole file says about its numbers. It decides a column
// whose own cells, such as 1,234, do not.
type decimalMark struct {
	mark      byte // '.' or ','; 0 if the file does not say
	chosen    bool // by the user
	contested bool // some columns prove the other mark
}

// countVotes lets the first cell to prove a mark cast its column's vote.
func countVotes(sample []Record) (points, commas int, ambiguousComma bool) {
	var voted []bool
	for _, r := range sample {
		if len(r.Fields) > 0 && isComment(r.Fields[0]) {
			continue
		}
		voted = append(voted, make([]bool, max(len(r.Fields)-len(voted), 0))...)
		for j, field := range r.Fields {
			if voted[j] || !strings.ContainsAny(field, ".,") {
				continue
			}
			a, ok := parseAmount(field)
			if !ok {
				continue
			}
			switch mark, _ := a.proves(); mark {
			case '.':
				points, voted[j] = points+1, true
			case ',':
				commas, voted[j] = commas+1, true
			default:
				ambiguousComma = ambiguousComma || a.groups('.')
			}
		}
	}
	return points, commas, ambiguousComma
}

// inferDecimal decides a file's mark. The user's choice stands unless the votes
// are all against it, as it may be meant for the model's other file.
func inferDecimal(sample []Record, delimiter byte, choice decimalMark) decimalMark {
	points, commas, ambiguousComma := countVotes(sample)
	overruled := choice.mark == '.' && points == 0 && commas > 0 || choice.mark == ',' && commas == 0 && points > 0
	if choice.chosen && !overruled {
		return choice
	}
	d := decimalMark{contested: points > 0 && commas > 0}
	switch {
	case commas > points:
		d.mark = ','
	case points > commas, points == 0 && delimiter == ',' && !ambiguousComma:
		d.mark = '.'
	}
	return d
}

// sampleTexts returns the first rows of a typed format. Its numbers are left out, as they have no decimal mark.
func (t *Table) sampleTexts() []Record {
	sample := make([]Record, min(t.rows, SampledRecords))
	for row := range sample {
		for _, c := range t.stored() {
			sample[row].Fields = append(sample[row].Fields, string(c.pooled(c.cells[row])))
		}
	}
	return sample
}
