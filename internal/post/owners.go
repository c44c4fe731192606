package post

import (
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// A Transfer is the products that pass from one firm to another.
type Transfer struct {
	From     string   `json:"from"`
	To       string   `json:"to"`
	Products []string `json:"products"` // each id once
}

// cutAssignment splits NAME=EXPR, and refuses a bare comparison.
func cutAssignment(text string) (name, expr string, ok bool) {
	name, expr, ok = strings.Cut(text, "=")
	compares := strings.HasPrefix(expr, "=") || strings.TrimRight(name, "<>!") != name
	name = strings.Trim(name, " `")
	return name, expr, ok && name != "" && !compares
}

// reassign gives products to their new owners. Every expression reads the firms as they were before any does.
func (s *scenario) reassign() error {
	for _, text := range s.Owner {
		if err := s.give(text); err != nil {
			return faultIn(ownerOption, text, err)
		}
	}
	return nil
}

func (s *scenario) give(text string) error {
	label, condition, ok := cutAssignment(text)
	if !ok {
		return errors.New("write it as FIRM=EXPR, such as Acme=brand == 'Zest'")
	}
	rows, err := s.rowsWhere(condition)
	if err != nil {
		return err
	}
	firm := s.buyer(strings.Trim(label, `"'`))
	if !slices.ContainsFunc(rows, func(row int) bool { return s.firm[row] != firm }) {
		s.out.warn("%s %s changes nothing, because that firm has those products already", ownerOption, text)
	}
	for _, row := range rows {
		s.firm[row] = firm
	}
	return nil
}

// rowsWhere lists the rows on sale in the chosen markets for which an expression holds. There must be some.
func (s *scenario) rowsWhere(condition string) ([]int, error) {
	values, err := evaluate(condition, s.table)
	rows := slices.DeleteFunc(upTo(len(values)), func(row int) bool { return values[row] == 0 || !s.sold[row] })
	if err == nil && len(rows) == 0 {
		err = errors.New("the expression holds for no product on sale in these markets; check its values against the data")
	}
	isAmount := func(row int) bool { return values[row] != math.Trunc(values[row]) || math.Abs(values[row]) > 9 }
	if k := slices.IndexFunc(rows, isAmount); k >= 0 {
		s.out.warn("%s gives numbers such as %g, and holds wherever they are not 0; compare it with something, "+
			"as in x > 5", condition, values[rows[k]])
	}
	return rows, err
}

// buyer finds a firm, or a merged group under its label, or else founds a firm.
func (s *scenario) buyer(label string) int32 {
	if firm, ok := (&table.IDs{Labels: s.firms}).Find(label); ok {
		return int32(firm)
	}
	for owner, parties := range s.parties() {
		if len(parties) > 1 && s.groupLabel(parties) == label {
			return int32(owner)
		}
	}
	if nearest := suggest.Nearest(label, s.firms); len(nearest) > 3 {
		s.out.warn("%s is not in the data, so it is a new firm; did you mean %s?", label, nearest)
	}
	firm := int32(len(s.firms))
	s.firms, s.owner, s.merging = append(s.firms, label), append(s.owner, firm), append(s.merging, false)
	return firm
}

// groupLabel names firms that merge, as A+B.
func (s *scenario) groupLabel(parties []int32) string {
	return strings.Join(slices.SortedFunc(slices.Values(labelsAt(s.firms, parties)), compareLabels), "+")
}

// changesHands reports whether a row of the estimate is on sale afterwards, under another firm.
func (s *scenario) changesHands(row int) bool {
	e := s.fit.Economy
	return s.firm != nil && row < e.Rows() && s.sold[row] && s.firm[row] != e.FirmIDs.Codes[row]
}

// involved marks the firms that merge, and those that give or take a product.
func (s *scenario) involved() []bool {
	involved := slices.Clone(s.merging)
	for row := range s.firm {
		if s.changesHands(row) {
			involved[s.firm[row]], involved[s.fit.Economy.FirmIDs.Codes[row]] = true, true
		}
	}
	return involved
}

// describeDeal records who merges, and which products change hands.
func (s *scenario) describeDeal(out *Output) {
	for _, parties := range s.parties() {
		if len(parties) > 1 {
			out.Mergers = append(out.Mergers, slices.SortedFunc(slices.Values(labelsAt(s.firms, parties)), compareLabels))
		}
	}
	places, listed := map[[2]int32]int{}, map[productKey]bool{}
	for row := range s.firm {
		if !s.changesHands(row) {
			continue
		}
		pair := [2]int32{s.fit.Economy.FirmIDs.Codes[row], s.firm[row]}
		k, seen := places[pair]
		if !seen {
			k = len(out.Transfers)
			places[pair], out.Transfers = k, append(out.Transfers, Transfer{From: s.firms[pair[0]], To: s.firms[pair[1]]})
		}
		if key := (productKey{k, s.labels[row]}); !listed[key] {
			listed[key], out.Transfers[k].Products = true, append(out.Transfers[k].Products, s.labels[row])
		}
	}
}
