package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
)

// findings says in words what the tests of an estimate show. Its warnings say the rest.
func findings(d *result.Document) []string {
	if !d.Converged {
		return []string{
			"The standard errors, tests and plots describe a point that is not a solution, so draw no conclusions from them.",
		}
	}
	sentences := []string{overidentification(d)}
	for _, stage := range d.Tests.FirstStage {
		if stage.F >= 10 { // a lower one has a warning
			sentences = append(sentences,
				fmt.Sprintf("The excluded instruments predict %s: the first-stage F is %s, against the usual threshold of 10.",
					stage.Term, summary.Figure(stage.F)))
		}
	}
	for _, test := range d.Tests.Wald {
		sentences = append(sentences, "The Wald test of "+test.Hypothesis+" "+outcome(test, "it")+".")
	}
	sentences = append(sentences, imprecise(d), otherMinima(d), finerRule(d))
	return slices.DeleteFunc(sentences, func(s string) bool { return s == "" })
}

func outcome(test result.Test, hypothesis string) string {
	verb := "does not reject"
	switch {
	case !test.PValue.Defined():
		return "could not be computed"
	case test.PValue < 0.05:
		verb = "rejects"
	}
	return fmt.Sprintf("%s %s at the 5%% level (χ²(%d) = %s, p = %.2g)",
		verb, hypothesis, test.Degrees, summary.Figure(test.Statistic), test.PValue)
}

func overidentification(d *result.Document) string {
	switch j := d.Tests.Hansen; {
	case j != nil && j.PValue < 0.05:
		return "Hansen's J test " + outcome(*j, "the model") +
			": an instrument may be invalid, or the model may leave something out."
	case j != nil:
		return "Hansen's J test " + outcome(*j, "the model") + "."
	case d.Sample.Moments == d.Sample.Parameters:
		return "There are as many moments as parameters, so the instruments cannot be tested."
	}
	return ""
}

func imprecise(d *result.Document) string {
	var names []string
	for _, p := range d.Parameters {
		if !p.Fixed && !p.OnBound && math.Abs(float64(p.Estimate)) < 1.96*float64(p.StdError) {
			names = append(names, p.Name)
		}
	}
	if names == nil {
		return ""
	}
	return "The 95% interval includes zero for " + strings.Join(names, ", ") + "."
}

func otherMinima(d *result.Document) string {
	if len(d.Minima) == 0 {
		if d.Model.Demand.Random == "" {
			return ""
		}
		return "The search had one starting point, so a lower minimum may exist; more starting points would tell."
	}
	starts, found := 0, 0
	for _, m := range d.Minima {
		starts += m.Starts
		if m.Converged {
			found++
		}
	}
	if found == 0 {
		return fmt.Sprintf("None of %d starting points converged in the first step.", starts)
	}
	return fmt.Sprintf("Of %d starting points, %d reached the lowest minimum of the first step. "+
		"Distinct minima found: %d.", starts, d.Minima[0].Starts, found)
}

func finerRule(d *result.Document) string {
	check := d.IntegrationCheck
	if check == nil {
		return ""
	}
	if !check.Converged {
		return "The check on the " + check.Nodes + " did not converge."
	}
	largest := result.Undefined()
	for _, move := range check.Moves {
		if size := result.Number(math.Abs(float64(move.StdErrors))); size > largest || !largest.Defined() {
			largest = size
		}
	}
	return fmt.Sprintf("On the %s, the largest move of an estimate is %s standard errors.",
		check.Nodes, summary.Figure(largest))
}
