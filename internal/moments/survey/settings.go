package survey

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// Surveys is the feature [[survey]].
type Surveys []Settings

// Settings describe a sample of agents and their choices, with statistics to match.
type Settings struct {
	Name         string       `json:"name,omitzero"`
	Observations float64      `json:"observations,omitzero"`
	Respondents  string       `json:"respondents,omitzero"`
	Markets      []spec.Label `json:"markets,omitzero"`
	Weight       string       `json:"weight,omitzero"`
	Covariance   [][]float64  `json:"covariance,omitzero"`
	Moments      []Moment     `json:"moment,omitzero"`

	SecondRemoves string `json:"second_removes,omitzero"` // the column whose group leaves with the first choice
}

// A Moment is E[Mean × Given] / E[Given], or the covariance of two
// expressions under the same weights.
type Moment struct {
	Name       string       `json:"name,omitzero"`
	Mean       string       `json:"mean,omitzero"`
	Covariance []string     `json:"covariance,omitzero"`
	Given      string       `json:"given,omitzero"`
	Markets    []spec.Label `json:"markets,omitzero"`
	Value      *float64     `json:"value,omitzero"`
}

// Declare implements spec.Feature.
func (*Surveys) Declare() spec.Declaration {
	return spec.Declaration{Key: "survey", Title: "survey moments"}
}

// Needs implements economy.Feature.
func (s *Surveys) Needs() economy.Needs {
	needs := economy.Needs{Agents: true}
	for _, survey := range *s {
		if survey.Respondents != "" {
			needs.Respondents = append(needs.Respondents, survey.Respondents)
		}
		if survey.SecondRemoves != "" {
			needs.Columns = append(needs.Columns, survey.SecondRemoves)
		}
		texts := []string{survey.Weight}
		for _, moment := range survey.Moments {
			texts = append(append(texts, moment.Mean, moment.Given), moment.Covariance...)
		}
		for _, text := range texts {
			if expr, err := formula.ParseExpr(text); err == nil { // binding it reports a fault
				needs.Columns = append(needs.Columns, expr.Columns()...)
			}
		}
	}
	return needs
}

// Check implements spec.Feature.
func (s *Surveys) Check(model *spec.Model) error {
	// Only their covariance puts such moments on a common scale.
	model.GMM.InitialWeights = cmp.Or(model.GMM.InitialWeights, "start")
	for k, survey := range *s {
		sameName := func(other Settings) bool { return other.Name == survey.Name }
		if survey.Name != "" && slices.ContainsFunc((*s)[:k], sameName) {
			return fmt.Errorf("two surveys are named %q; rename one, or list all its moments under one [[survey]]", survey.Name)
		}
		if err := survey.check(); err != nil {
			return fmt.Errorf("[[survey]] %s: %w", cmp.Or(survey.Name, fmt.Sprint(k+1)), err)
		}
	}
	return nil
}

func (s *Settings) check() error {
	switch {
	case len(s.Moments) == 0:
		return errors.New(`moment is missing; list its statistics, as in moment = [{ mean = "age", given = "inside", ` +
			`value = 41.5 }]`)
	case strings.ContainsFunc(s.Respondents, unicode.IsControl):
		return fmt.Errorf("respondents is %q; %s", s.Respondents, spec.BackslashHint)
	case s.Respondents != "" && s.Observations != 0:
		return errors.New("observations is counted from the file of respondents; remove it")
	case s.Observations < 0 || math.IsInf(s.Observations, 0):
		return fmt.Errorf("observations is %g, but must be positive and finite", s.Observations)
	case s.Observations == 0 && s.Respondents == "" && s.Covariance == nil:
		return errors.New("observations is missing or 0; give the number of respondents, their file, " +
			"or the covariance of the statistics")
	case s.Markets != nil && len(s.Markets) == 0:
		return errNoMarkets()
	}
	for k, moment := range s.Moments {
		if err := moment.check(s.Respondents != ""); err != nil {
			return fmt.Errorf("moment %d: %w", k+1, err)
		}
	}
	if s.Covariance == nil {
		return nil
	}
	return checkCovariance(s.Covariance, len(s.Moments))
}

func errNoMarkets() error {
	return errors.New("markets is empty; list some, or remove it to use all")
}

func (m *Moment) check(computed bool) error {
	blank := func(text string) bool { return strings.TrimSpace(text) == "" }
	switch {
	case m.Covariance == nil && blank(m.Mean):
		return errors.New(`it needs mean = "EXPRESSION" or covariance = ["A", "B"]`)
	case m.Covariance != nil && m.Mean != "":
		return errors.New("mean and covariance are both given; make them two moments")
	case m.Covariance != nil && (len(m.Covariance) != 2 || slices.ContainsFunc(m.Covariance, blank)):
		return errors.New(`covariance takes two expressions, as in ["income", "prices"]`)
	case m.Markets != nil && len(m.Markets) == 0:
		return errNoMarkets()
	case computed && m.Value != nil:
		return errors.New("value is computed from the file of respondents; remove it")
	case !computed && m.Value == nil:
		return errors.New("value is missing; give the statistic as the survey found it, or a file of respondents")
	case !computed && math.IsInf(*m.Value, 0):
		return fmt.Errorf("value is %g, but must be finite", *m.Value)
	}
	return nil
}

// asymmetry is the largest gap between mirrored entries, as a correlation, that passes for rounding.
const asymmetry = 1e-10

func checkCovariance(rows [][]float64, size int) error {
	if len(rows) != size || slices.ContainsFunc(rows, func(row []float64) bool { return len(row) != size }) {
		return fmt.Errorf("covariance must be %d × %[1]d: a list of rows, with a row and a column for each moment", size)
	}
	for a, row := range rows {
		for b, x := range row[:a] {
			if x != rows[b][a] && !(math.Abs(x-rows[b][a]) <= asymmetry*math.Sqrt(math.Abs(row[a]*rows[b][b]))) {
				return fmt.Errorf("covariance is not symmetric: row %d has %g in column %d, "+
					"and row %[3]d has %[4]g in column %[1]d; make them equal",
					a+1, x, b+1, rows[b][a])
			}
		}
	}
	if !kernel.Cholesky(kernel.Dense(size, size, slices.Concat(rows...))) {
		return errors.New("covariance is not finite and positive definite; " +
			"put the squared standard errors on its diagonal, " +
			"and remove any moment that follows from the others")
	}
	return nil
}
