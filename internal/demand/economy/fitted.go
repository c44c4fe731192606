package economy

import (
	"cmp"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// readsSales reports whether the products' shares or quantities are data of the model. Where a
// likelihood determines δ, they count only as the choices of a market whose size is known.
func (e *Economy) readsSales() bool {
	return e.Needs.FitsShares == "" || e.Spec.Columns.MarketSize != ""
}

// RowsDependOn returns the path of the file of choices that decides which products a model drops, or "".
func RowsDependOn(model *spec.Model) string {
	if !model.Data.DropZeroShares || model.Columns.MarketSize != "" {
		return ""
	}
	return NeedsOf(model).FitsShares
}

func (e *Economy) readFittedChoices() (*Choices, error) {
	choices, err := e.ReadChoices("[consumers] file", e.Needs.FitsShares)
	if err == nil && e.Needs.FitsSeconds {
		err = choices.ReadSeconds("second_choices")
	}
	return choices, err
}

// sales returns what each row of the products sold: in the file of choices, if sales are no data.
func (e *Economy) sales() ([]float64, error) {
	if e.readsSales() {
		return e.Tables.Products.Numbers(cmp.Or(e.Spec.Columns.Quantity, e.Spec.Columns.Share))
	}
	whole := *e
	for _, stage := range []func() error{whole.matchMarkets, whole.readIDs, whole.arrange} {
		if err := stage(); err != nil {
			return nil, err
		}
	}
	choices, err := whole.readFittedChoices()
	if err != nil {
		return nil, err
	}
	sold := make([]float64, whole.Rows())
	for _, n := range slices.Concat(choices.Firsts, choices.Seconds) {
		if n >= 0 {
			sold[whole.Order[n]]++
		}
	}
	return sold, nil
}

// awaitsShares reports that there are neither sales nor the file of choices: an estimate is being
// reopened, and WithFittedShares follows.
func (e *Economy) awaitsShares() bool {
	return !e.readsSales() && e.Tables.Respondents[e.Needs.FitsShares] == nil
}

// guessShares stands in for sales with the frequencies in the file of choices, which serve as a start.
func (e *Economy) guessShares() error {
	e.Shares = slices.Repeat([]float64{1e-3 / float64(e.Rows())}, e.Rows())
	if e.awaitsShares() {
		return nil
	}
	choices, err := e.readFittedChoices()
	if err != nil {
		return err
	}
	rows := make([]float64, len(e.Markets))
	for row, n := range choices.Firsts {
		rows[choices.Markets[row]]++
		if n != Outside {
			e.Shares[n]++
		}
	}
	for n, count := range e.Shares { // a product may be chosen only second
		if count < 1 {
			e.Shares[n] = 0.5
			rows[e.MarketIDs.Codes[e.Order[n]]] += 0.5
		}
	}
	for t, count := range rows {
		kernel.Scale(e.Slice(e.Shares, t), 1/(count+1), e.Slice(e.Shares, t))
	}
	if column := e.Spec.Columns.Share; column != "" {
		e.warn("the column %s is not used, because the shares are fitted to %s; to count the rest of each market too, "+
			"set market_size under [columns] to its number of people", column, choices.Table.Name())
	}
	return nil
}

// WithFittedShares returns the economy whose shares are the model's at an estimate, if a likelihood
// determined its δ. Otherwise they are the same already.
func (e *Economy) WithFittedShares(theta, delta []float64) *Economy {
	if e.Needs.FitsShares == "" {
		return e
	}
	fitted, state := *e, e.NewState()
	fitted.Shares, fitted.Observed = make([]float64, e.Rows()), make([]market.Observed, len(e.Markets))
	for t, m := range e.Markets {
		state.Set(m, theta, e.Slice(delta, t))
		copy(e.Slice(fitted.Shares, t), state.Shares)
		fitted.Observed[t] = market.Observed{Shares: e.Slice(fitted.Shares, t), Outside: state.OutsideShare}
	}
	return &fitted
}
