// Package summary writes one result as text for a terminal.
package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/result"
)

// Result returns the table that `solve` prints. It holds nothing that varies between runs.
func Result(d *result.Document) string {
	return Paragraphs(Title(d)+"\n",
		parameters("Parameter", d.Parameters), parameters("By minimum distance", d.MinimumDistance),
		tasteCovariance(d), surveyMoments(d), calibration(d), regressions(d), minima(d), integrationCheck(d),
		setting(d)+tests(d), labelled("Verdict", Verdict(d)))
}

// Outline returns what `check` prints of a model that is not yet estimated.
func Outline(d *result.Document, memory string) string {
	var names []string
	for _, p := range d.Parameters {
		names = append(names, p.Name)
		if p.Fixed {
			names[len(names)-1] += " (fixed)"
		}
	}
	return Paragraphs(Title(d)+"\n",
		labelled("Columns", columns(d))+labelled("Parameters", strings.Join(names, ", "))+
			setting(d)+labelled("Memory", "about "+memory),
		"The model and its data pass every check that needs no solving.\n")
}

// Paragraphs puts blank lines between the parts that are not empty.
func Paragraphs(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "\n")
}

// Title names the model and the estimator.
func Title(d *result.Document) string {
	m, name := d.Model, "Logit"
	switch random, nested := m.Demand.Random != "", m.Demand.Nest != nil; {
	case random && nested:
		name = "Random-coefficients nested logit"
	case random:
		name = "Random-coefficients logit"
	case nested:
		name = "Nested logit"
	}
	var extras []string
	if len(m.Demand.Nest) > 1 {
		extras = append(extras, "two levels")
	}
	for _, feature := range m.Features {
		extras = append(extras, feature.Declare().Title)
	}
	if m.Supply != nil {
		extras = append(extras, "supply")
	}
	if m.GMM.OptimalInstruments {
		extras = append(extras, "optimal instruments")
	}
	slices.Sort(extras)
	if last := len(extras) - 1; last > 1 {
		extras = []string{strings.Join(extras[:last], ", "), extras[last]}
	}
	if extras != nil {
		name += " with " + strings.Join(extras, " and ")
	}
	steps := map[string]string{"1": "one-step", "2": "two-step", "iterate": "iterated"}[string(m.GMM.Steps)]
	return fmt.Sprintf("%s: %s GMM by %s", name, steps, strings.ToUpper(d.Solver))
}

// Verdict says whether the result is an optimum, with the figures behind that.
func Verdict(d *result.Document) string {
	figures := fmt.Sprintf("Scaled gradient %.1e; largest error in the share equations %.1e.",
		d.GradientNorm, d.ConstraintViolation)
	work := Count(d.Iterations, "iteration") + " and " + Count(d.Sweeps, "sweep")
	switch {
	case d.Evaluated:
		return "Evaluated at the starting values: these are not estimates. " + figures
	case d.Converged:
		return "Converged in " + work + ". " + figures
	}
	return "NOT CONVERGED after " + work + ": " + d.Reason + ". " + figures
}

func parameters(heading string, list []result.Parameter) string {
	if len(list) == 0 {
		return ""
	}
	rows := [][]string{{heading, "Estimate", "Std. error"}}
	simulated := slices.ContainsFunc(list, func(p result.Parameter) bool { return p.Truth != nil })
	if simulated {
		rows[0] = append(rows[0], "True")
	}
	for _, p := range list {
		row := []string{p.Name, Figure(p.Estimate), Figure(p.StdError)}
		if p.Truth != nil {
			row = append(row, Figure(result.Number(*p.Truth)))
		} else if simulated {
			row = append(row, "-")
		}
		if p.Fixed {
			row[2] = "fixed"
		} else if p.OnBound {
			row = append(row, "on its bound")
		}
		rows = append(rows, row)
	}
	return Grid(rows)
}

// tasteCovariance is left out for a diagonal Σ, where it only squares the estimates.
func tasteCovariance(d *result.Document) string {
	correlated := func(p result.Parameter) bool {
		inside := strings.TrimSuffix(strings.TrimPrefix(p.Name, "cov["), "]")
		return inside[:len(inside)/2] != inside[(len(inside)+1)/2:]
	}
	if !slices.ContainsFunc(d.TasteCovariance, correlated) {
		return ""
	}
	return parameters("Covariance of tastes", d.TasteCovariance)
}

func surveyMoments(d *result.Document) string {
	if len(d.SurveyMoments) == 0 {
		return ""
	}
	rows := [][]string{{"Survey moment", "Observed", "Fitted"}}
	for _, m := range d.SurveyMoments {
		rows = append(rows, []string{m.Name, Figure(m.Observed), Figure(m.Fitted)})
	}
	return Grid(rows)
}

func calibration(d *result.Document) string {
	if d.Calibration == nil {
		return ""
	}
	rows := [][]string{{"Calibrated to", "Known", "Fitted"}}
	for _, f := range d.Calibration.Figures {
		rows = append(rows, []string{f.Name, Figure(f.Known), Figure(f.Fitted)})
	}
	return Paragraphs(Grid(rows), labelled("Errors", d.Calibration.Note))
}

func regressions(d *result.Document) string {
	var tables []string
	for _, r := range d.Regressions {
		tables = append(tables, parameters(fmt.Sprintf("%s (R² %.3f)", r.Name, r.RSquared), r.Coefficients))
	}
	return Paragraphs(tables...)
}

func minima(d *result.Document) string {
	if len(d.Minima) == 0 {
		return ""
	}
	rows := [][]string{{"Minimum of step 1", "Objective", "Starts"}}
	for k, m := range d.Minima {
		rows = append(rows, []string{fmt.Sprint(k + 1), Figure(m.Objective), fmt.Sprint(m.Starts)})
		if !m.Converged {
			rows[k+1][0] = "not converged (best)"
		}
	}
	return Grid(rows)
}

func integrationCheck(d *result.Document) string {
	check := d.IntegrationCheck
	if check == nil {
		return ""
	}
	rows := [][]string{{"On the " + check.Nodes, "Estimate", "Move in std. errors"}}
	for _, m := range check.Moves {
		rows = append(rows, []string{m.Name, Figure(m.Estimate), Figure(m.StdErrors)})
	}
	return Grid(rows)
}

func columns(d *result.Document) string {
	c := d.Model.Columns
	var roles []string
	for _, role := range [][2]string{
		{"market", c.Market}, {"product", c.Product}, {"firm", c.Firm}, {"share", c.Share}, {"quantity", c.Quantity},
		{"market_size", c.MarketSize}, {"price", cmp.Or(c.PriceFormula, c.Price)}, {"cluster", c.Cluster.String()},
		{"time", c.Time}, {"weight", c.Weight},
		{"nest", d.Model.Demand.Nest.String()},
	} {
		if role[1] != "" {
			roles = append(roles, role[0]+" = "+role[1])
		}
	}
	return strings.Join(roles, ", ")
}

// setting describes the sample, the instruments and the weights.
func setting(d *result.Document) string {
	s, m := d.Sample, d.Model
	sample := Count(s.Products, "product") + " in " + Count(s.Markets, "market")
	if s.Agents > 0 {
		sample += "; " + Count(s.Agents, "agent")
	}
	if s.Nodes != "" {
		sample += " (" + s.Nodes + ")"
	}
	if s.Clusters > 0 {
		sample += "; " + Count(s.Clusters, "cluster")
	}
	text := labelled("Sample", sample) + momentSample(s) + consumers(s)
	if len(m.Demand.Absorb) > 0 {
		text += labelled("Absorbed", strings.Join(m.Demand.Absorb, ", "))
	}
	if m.Supply != nil && len(m.Supply.Absorb) > 0 {
		text += labelled("Absorbed", "in cost: "+strings.Join(m.Supply.Absorb, ", "))
	}
	if conduct := Conduct(d); conduct != "" {
		text += labelled("Conduct", conduct)
	}
	label := "Instruments"
	for _, eq := range d.Instruments {
		text += labelled(label, fmt.Sprintf("%s (%d): %s",
			eq.Equation, len(eq.Included)+len(eq.Excluded), Compact(slices.Concat(eq.Included, eq.Excluded))))
		label = ""
	}
	weights := m.GMM.InitialWeights + " weights"
	if m.GMM.Steps != "1" {
		weights = m.GMM.InitialWeights + ", then " + m.GMM.Weights + " weights"
	}
	return text + labelled("GMM", fmt.Sprintf("%s for %s; %s; %s errors",
		Count(s.Moments, "moment"), Count(s.Parameters, "parameter"), weights, m.GMM.Errors))
}

func momentSample(s result.Sample) string {
	if s.MomentProducts == 0 {
		return ""
	}
	text := "from " + Count(s.MomentProducts, "product")
	if s.Spells > 0 {
		text = fmt.Sprintf("from %s (%d unfinished); %d more start too late",
			Count(s.Spells, "spell"), s.UnfinishedSpells, s.MomentProducts-s.Spells)
	}
	return labelled("Moments", text)
}

func consumers(s result.Sample) string {
	if s.Consumers == 0 {
		return ""
	}
	text := Count(s.Choices, "choice") + " of " + Count(s.Consumers, "consumer")
	if s.ConsumerNodes != "" {
		text += " (" + s.ConsumerNodes + ")"
	}
	return labelled("Likelihood", text)
}

// Conduct words the weights that firms put on each other's profits, if they put any.
func Conduct(d *result.Document) string {
	o := d.Model.Ownership
	if o == nil {
		return ""
	}
	if o.Matrix != "" {
		return "profit weights from the columns " + o.Matrix
	}
	text := fmt.Sprintf("weight %g on rivals' profits", o.Rivals)
	if len(o.Weights) > 0 {
		text += ", except in " + Count(len(o.Weights), "listed pair")
	}
	return text
}

func tests(d *result.Document) string {
	objective := Figure(d.Objective)
	if d.LogLikelihood != nil {
		objective += fmt.Sprintf(", at a log-likelihood of %.3f", *d.LogLikelihood)
	}
	text := labelled("Objective", objective)
	if t := d.Tests.Hansen; t != nil {
		text += labelled("Hansen's J", ChiSquare(*t))
	}
	for _, t := range d.Tests.Wald {
		text += labelled("Wald", t.Hypothesis+": "+ChiSquare(t))
	}
	for _, stage := range d.Tests.FirstStage {
		text += labelled("First stage",
			fmt.Sprintf("%s: F(%d, %d) = %s", stage.Term, stage.Excluded, stage.Residual, Figure(stage.F)))
	}
	return text
}

// ChiSquare words a test.
func ChiSquare(t result.Test) string {
	return fmt.Sprintf("%s with %s of freedom, p = %s", Figure(t.Statistic), Count(t.Degrees, "degree"), Figure(t.PValue))
}

// Sentence ends a text with a full stop, unless it has one or is a question.
func Sentence(text string) string {
	if strings.HasSuffix(text, "?") {
		return text
	}
	return strings.TrimSuffix(text, ".") + "."
}
