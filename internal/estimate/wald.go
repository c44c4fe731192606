package estimate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// A hypothesis is a set of restrictions that are tested together.
type hypothesis struct {
	text         string
	restrictions []restriction
}

// A restriction is a function of all parameters that should be zero, with its
// derivative in each parameter that it uses, by name.
type restriction struct {
	value  func([]float64) float64
	slopes map[string]func([]float64) float64
}

func (e *Estimator) readHypotheses() error {
	for _, text := range e.Set.Spec.Tests.Wald {
		h := hypothesis{text: text}
		for part := range strings.SplitSeq(text, ";") {
			r, err := readRestriction(part, e.slots(nil))
			if err != nil {
				return fmt.Errorf("[tests] wald: in %q: %w", part, err)
			}
			h.restrictions = append(h.restrictions, r)
		}
		e.wald = append(e.wald, h)
	}
	return nil
}

func readRestriction(text string, slots []slot) (r restriction, err error) {
	if len(slots) == 0 {
		return r, errors.New("the model has no parameters")
	}
	aliases, names, text := aliasParameters(text, slots)
	if before, after, unknown := strings.Cut(text, "["); unknown {
		inside, _, _ := strings.Cut(after, "]")
		name := before[strings.LastIndexAny(before, "+-*/^(=")+1:] + "[" + inside + "]"
		return r, fmt.Errorf("%s is not a parameter; did you mean %s?",
			name, cmp.Or(suggest.Nearest(name, names), "one of "+strings.Join(names, ", ")))
	}
	left, right, ok := strings.Cut(strings.Replace(text, "==", "=", 1), "=")
	if !ok || strings.ContainsAny(left+right, "=<>") {
		return r, fmt.Errorf("a restriction is one equation, such as %s = 0; join several with ;", names[0])
	}
	expr, err := formula.ParseExpr("(" + left + ")-(" + right + ")")
	if err != nil {
		return r, err
	}
	if r.value, err = expr.Compile(aliases); err != nil {
		return r, fmt.Errorf("only numbers and parameters (%s) may appear", strings.Join(names, ", "))
	}
	r.slopes = map[string]func([]float64) float64{}
	for k, alias := range aliases {
		if expr.Uses(alias) && !slots[k].fixed && err == nil {
			r.slopes[names[k]], err = expr.Derivative(alias).Compile(aliases)
		}
	}
	if len(r.slopes) == 0 {
		return r, errors.New("it restricts no estimated parameter")
	}
	return r, err
}

// aliasParameters replaces the parameters' names by plain ones that an expression can hold.
func aliasParameters(text string, slots []slot) (aliases, names []string, replaced string) {
	var pairs [][2]string
	for k, s := range slots {
		aliases, names = append(aliases, fmt.Sprintf("p%d_", k)), append(names, s.name)
		pairs = append(pairs, [2]string{economy.Canonical(s.name), aliases[k]})
	}
	slices.SortStableFunc(pairs, func(a, b [2]string) int { return len(b[0]) - len(a[0]) })
	var flat []string
	for _, pair := range pairs {
		flat = append(flat, pair[:]...)
	}
	return aliases, names, strings.NewReplacer(flat...).Replace(economy.Canonical(text))
}

// testHypotheses computes r′(R·V·R′)⁻¹r for each hypothesis.
func (e *Estimator) testHypotheses(in *inference, slots []slot) []result.Test {
	values := make([]float64, len(slots))
	for k, s := range slots {
		values[k] = s.value
	}
	var tests []result.Test
	for _, h := range e.wald {
		n, statistic := len(h.restrictions), math.NaN()
		gaps, covariance := make([]float64, n), gmm.Zeros(n, n)
		for a, first := range h.restrictions {
			gaps[a] = first.value(values)
			for b, second := range h.restrictions {
				covariance.Row(a)[b] = in.covarianceBetween(first.slopeAt(values), second.slopeAt(values))
			}
		}
		if weights, err := gmm.Invert(covariance); err == nil {
			whitened := gmm.Apply(weights.Root, gaps)
			statistic = kernel.Dot(whitened, whitened)
		} else {
			e.warn("the Wald test of %q is undefined, because its restrictions repeat each other or have no standard error; "+
				"restate it", h.text)
		}
		tests = append(tests, result.Test{
			Hypothesis: h.text, Statistic: result.Number(statistic), Degrees: n,
			PValue: result.Number(gmm.ChiSquareTail(statistic, n)),
		})
	}
	return tests
}

func (r restriction) slopeAt(values []float64) func(slot) float64 {
	return func(s slot) float64 {
		if slope, ok := r.slopes[s.name]; ok {
			return slope(values)
		}
		return 0
	}
}
