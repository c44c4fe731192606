package client

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// plainWords say what the commonest warnings mean for the finding. Any other appears in its own words.
var plainWords = []struct{ sign, meaning string }{
	{"instruments are weak", "The data say little about how sales respond to price, so the figures may be biased " +
		"and their intervals too narrow."},
	{"counts as exogenous", "The estimate treats as given something that the market determines, which biases it."},
	{"weakly identified", "The data pin down some differences between consumers only loosely."},
	{"marginal costs are negative", "The model implies a cost below zero for some products, which suggests that it " +
		"understates how sensitive their buyers are to price."},
	{"marginal costs are not positive", "Where a cost is below zero, a saving as a part of it has no meaning."},
	{"fail the second-order conditions", "In some markets, today's prices are not the ones that the model says firms " +
		"would choose, so its predictions there are unreliable."},
	{"surplus is undefined", "This model cannot put consumers' gains and losses in money."},
	{"bootstrap draws failed", "Some of the calculations behind the intervals failed, so those may be too narrow."},
	{"cluster is not used", "The estimate treats every observation as independent, so any intervals may be too narrow."},
	{"fell outside its bounds", "Some estimates are near the limits of their range, so the intervals are rough."},
}

// saidElsewhere marks the warnings that the report words from the facts themselves.
var saidElsewhere = regexp.MustCompile(`^(this estimate did not converge|this result is from|there are no intervals)`)

var flagName = regexp.MustCompile("`[^`]*`|--[a-z][a-z-]*")

// diagnosis returns a warning without its remedy, which follows a semicolon and is for whoever runs the program.
func diagnosis(warning error) string {
	text := fault.Word(warning, func(fault.Option) string { return "the condition" })
	text, _, _ = strings.Cut(text, "; ")
	return capital(flagName.ReplaceAllString(text, "an option")) + "."
}

func (c *Case) addDoubts(r *report) {
	switch d := c.Estimate; {
	case d.Evaluated:
		r.alarm = "Do not rely on these figures: they come from trial values, not from an estimate."
	case !d.Converged:
		r.alarm = "Do not rely on these figures: the estimation behind them did not converge."
	}
	r.doubts = slices.Concat(c.failures(), c.doubtsOfEstimate())
	for _, warning := range c.main().Warnings {
		if saidElsewhere.MatchString(warning.Error()) {
			continue
		}
		doubt := diagnosis(warning)
		for _, words := range plainWords {
			if strings.Contains(doubt, words.sign) {
				r.notes, doubt = append(r.notes, doubt), words.meaning
				break
			}
		}
		if !slices.Contains(r.doubts, doubt) {
			r.doubts = append(r.doubts, doubt)
		}
	}
	r.doubts = append(r.doubts, c.intervals(), c.assumptions())
}

func (c *Case) failures() []string {
	out := c.main()
	var markets []string
	for _, failure := range out.Failures {
		markets = append(markets, failure.Market)
	}
	if markets == nil {
		return nil
	}
	return []string{fmt.Sprintf("The model finds no prices at which sellers would settle in %s (%s). "+
		"The figures that need those prices leave them out, and the effects there could be larger.",
		among(len(markets), out.Markets.Rows()), list(markets))}
}

func (c *Case) doubtsOfEstimate() (doubts []string) {
	d := c.Estimate
	fixed := 0
	for _, p := range d.Parameters {
		if p.Fixed && p.Estimate != 0 {
			fixed++
		}
	}
	if fixed > 0 {
		doubts = append(doubts, fmt.Sprintf("The analyst set %s of the model by hand. "+
			"The figures are only as good as that choice.", count(fixed, "parameter")))
	}
	if d.Calibration != nil {
		doubts = append(doubts, "The model is tuned to match a few known figures, such as margins. "+
			"Any error in those carries through.")
	}
	if d.Calibration == nil && fixed == 0 && c.PricesAsGiven {
		doubts = append(doubts, "The estimate takes prices to be unrelated to qualities that the data do not record. "+
			"If better products cost more, it understates how sensitive buyers are to price.")
	}
	if j := d.Tests.Hansen; j != nil && j.PValue < 0.05 && d.Calibration == nil {
		doubts = append(doubts, "A statistical test finds that the model does not fit the data in every respect.")
	}
	return doubts
}

func (c *Case) intervals() string {
	if c.main().Bootstrap.Draws == 0 {
		return "No intervals were computed, so these figures do not show how uncertain they are."
	}
	text := "Each " + c.level() + " shows the uncertainty that comes from limited data. " +
		"It does not cover the choice of model."
	const enoughDraws = 100
	if draws := c.main().Bootstrap.Draws - c.main().FailedDraws; draws < enoughDraws {
		text += " The intervals rest on only " + count(draws, "simulation") + ", so they may be too narrow."
	}
	return text
}

func (c *Case) assumptions() string {
	const costs = "Costs are inferred from today's prices, taking each firm to set its own for the most profit. "
	switch {
	case c.Candidate != "":
		return costs + "If prices are already near a monopolist's, the test draws the market too wide."
	case c.Comparison != nil && c.Comparison.PricesHeld:
		return "Nothing changes but what is stated: no firm reacts, enters or alters its products."
	}
	return costs + "Beyond what is stated, no firm enters, alters its products, saves costs or begins to collude."
}

func (c *Case) estimates() section {
	d := c.Estimate
	s := section{
		heading: "The estimates",
		text: fmt.Sprintf("For the technical reader. %s, on %s in %s.", summary.Title(d),
			count(d.Sample.Products, "observation"), count(d.Sample.Markets, "market")),
		table: [][]string{{"Parameter", "Estimate", "Standard error"}},
	}
	if conduct := summary.Conduct(d); conduct != "" {
		s.text += " Conduct: " + conduct + "."
	}
	if j := d.Tests.Hansen; j != nil {
		s.text += " Hansen's J: " + summary.ChiSquare(*j) + "."
	}
	for _, stage := range d.Tests.FirstStage {
		s.text += " First-stage F for " + stage.Term + ": " + summary.Figure(stage.F) + "."
	}
	if out := c.main(); out.Bootstrap.Draws > 0 {
		s.text += " Intervals are from " + count(out.Bootstrap.Draws-out.FailedDraws, "draw") + " of the parameters."
	}
	for _, p := range slices.Concat(d.Parameters, d.MinimumDistance) {
		spread := cmp.Or(remark(p), summary.Figure(p.StdError))
		s.table = append(s.table, []string{p.Name, summary.Figure(p.Estimate), spread})
	}
	return s
}

// remark says why a parameter has no valid standard error, or is "".
func remark(p result.Parameter) string {
	switch {
	case p.Fixed:
		return "fixed"
	case p.OnBound:
		return "on its bound"
	}
	return ""
}
