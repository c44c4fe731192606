// Package result defines the result document, and saves and opens it.
package result

import (
	"encoding/json"
	"math"

	"github.com/blpmpec/blpmpec/internal/spec"
)

// Format is the version of the document that this release writes. Fields may be
// added under the same number; changing or removing one needs a new number and a
// migration in Read.
const Format = 1

// A Number is a figure that may be undefined: NaN in memory and null in a file.
type Number float64

// Undefined is the Number that is not one.
func Undefined() Number { return Number(math.NaN()) }

// Defined reports whether x is finite.
func (x Number) Defined() bool { return !math.IsNaN(float64(x)) && !math.IsInf(float64(x), 0) }

// MarshalJSON implements json.Marshaler.
func (x Number) MarshalJSON() ([]byte, error) {
	if !x.Defined() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(x))
}

// UnmarshalJSON implements json.Unmarshaler.
func (x *Number) UnmarshalJSON(data []byte) error {
	*x = Undefined()
	return json.Unmarshal(data, (*float64)(x))
}

// A Document is an estimate, with all that later commands need besides the data files.
type Document struct {
	Format              int         `json:"format"`
	Solver              string      `json:"solver"`
	Converged           bool        `json:"converged"`
	Evaluated           bool        `json:"evaluated,omitzero"` // at the starting values, with no search
	Reason              string      `json:"reason"`
	Objective           Number      `json:"objective"`
	LogLikelihood       *Number     `json:"log_likelihood,omitzero"` // of the consumers' choices
	GradientNorm        Number      `json:"gradient_norm"`
	ConstraintViolation Number      `json:"constraint_violation"`
	Iterations          int         `json:"iterations"`
	Sweeps              int         `json:"sweeps"`
	Parameters          []Parameter `json:"parameters"`
	Warnings            []string    `json:"warnings"`

	Sample           Sample            `json:"sample"`
	Instruments      []Instruments     `json:"instruments"`
	Tests            Tests             `json:"tests"`
	TasteCovariance  []Parameter       `json:"taste_covariance,omitzero"` // ΣΣ′
	MinimumDistance  []Parameter       `json:"minimum_distance,omitzero"`
	SurveyMoments    []SurveyMoment    `json:"survey_moments,omitzero"`
	Calibration      *Calibration      `json:"calibration,omitzero"`
	Regressions      []Regression      `json:"regressions,omitzero"`
	Minima           []Minimum         `json:"minima,omitzero"`
	IntegrationCheck *IntegrationCheck `json:"integration_check,omitzero"`
	Steps            []Step            `json:"steps"`

	Model      *spec.Model `json:"model"`
	Data       Data        `json:"data"`
	Moments    []string    `json:"moments"`    // the rows of Weights
	Covariance [][]Number  `json:"covariance"` // in the order of Parameters
	Weights    [][]Number  `json:"weights"`
	Delta      []float64   `json:"delta"` // per row that was used, in the file's order

	Timing map[string]float64 `json:"timing"` // seconds

	threads int // that may format Delta; 0 means one
}

// A Parameter is an estimate.
type Parameter struct {
	Name     string   `json:"name"`
	Estimate Number   `json:"estimate"`
	StdError Number   `json:"std_error"`
	Fixed    bool     `json:"fixed,omitzero"`
	OnBound  bool     `json:"on_bound,omitzero"`
	Truth    *float64 `json:"truth,omitzero"` // of a simulated design
}

// A Sample gives the sizes of an estimation.
type Sample struct {
	Products   int    `json:"products"` // rows
	Markets    int    `json:"markets"`
	Agents     int    `json:"agents"` // over all markets; 0 if tastes do not vary
	Nodes      string `json:"nodes,omitzero"`
	Clusters   int    `json:"clusters,omitzero"`
	Moments    int    `json:"moments"`
	Parameters int    `json:"parameters"` // estimated

	Consumers     int    `json:"consumers,omitzero"` // in the likelihood; rows with one id are one
	Choices       int    `json:"choices,omitzero"`   // their rows
	ConsumerNodes string `json:"consumer_nodes,omitzero"`

	MomentProducts   int `json:"moment_products,omitzero"` // the rows that have moments, where a lag leaves some out
	Spells           int `json:"spells,omitzero"`          // those of them that the Euler moments follow
	UnfinishedSpells int `json:"unfinished_spells,omitzero"`
}

// Instruments are those of one equation.
type Instruments struct {
	Equation string   `json:"equation"`
	Included []string `json:"included"`
	Excluded []string `json:"excluded"`
}

// Tests are the statistical tests of an estimate.
type Tests struct {
	Hansen     *Test        `json:"hansen"` // null unless converged and overidentified
	Wald       []Test       `json:"wald,omitzero"`
	FirstStage []FirstStage `json:"first_stage,omitzero"`
}

// A Test is a χ² test.
type Test struct {
	Hypothesis string `json:"hypothesis,omitzero"`
	Statistic  Number `json:"statistic"`
	Degrees    int    `json:"df"`
	PValue     Number `json:"p_value"`
}

// A FirstStage is the F test of the excluded instruments for an endogenous term.
type FirstStage struct {
	Term     string `json:"term"`
	F        Number `json:"f"`
	Excluded int    `json:"df1"`
	Residual int    `json:"df2"`
}

// A SurveyMoment sets a survey's statistic beside the model's.
type SurveyMoment struct {
	Name     string `json:"name"`
	Observed Number `json:"observed"`
	Fitted   Number `json:"fitted"`
}

// A Calibration holds the known figures that a model was fitted to.
type Calibration struct {
	Figures []KnownFigure `json:"figures"`
	Note    string        `json:"note"` // what the standard errors mean
}

// A KnownFigure sets a margin or an elasticity beside the model's.
type KnownFigure struct {
	Name   string `json:"name"`
	Known  Number `json:"known"`
	Fitted Number `json:"fitted"`
}

// A Regression is a diagnostic least-squares fit, with its leading coefficients.
type Regression struct {
	Name         string      `json:"name"`
	Coefficients []Parameter `json:"coefficients"`
	RSquared     Number      `json:"r_squared"`
}

// A Minimum is where some of many starts ended, in the first GMM step.
type Minimum struct {
	Objective  Number            `json:"objective"`
	Starts     int               `json:"starts"`
	Converged  bool              `json:"converged"`
	Parameters map[string]Number `json:"parameters,omitzero"` // of the lowest of them
}

// An IntegrationCheck compares an estimate with the one on a finer rule.
type IntegrationCheck struct {
	Nodes     string `json:"nodes"`
	Converged bool   `json:"converged"`
	Objective Number `json:"objective"`
	Moves     []Move `json:"parameters"`
}

// A Move is a parameter on the finer rule.
type Move struct {
	Name      string `json:"name"`
	Estimate  Number `json:"estimate"`
	StdErrors Number `json:"move_in_std_errors"`
}

// A Step is one minimization, with its weights held fixed.
type Step struct {
	Objective  Number    `json:"objective"`
	Iterations int       `json:"iterations"`
	Sweeps     int       `json:"sweeps"`
	History    []Iterate `json:"history"`
}

// An Iterate is a point on the way to a minimum.
type Iterate struct {
	Objective           Number `json:"objective"`
	GradientNorm        Number `json:"gradient_norm"`
	ConstraintViolation Number `json:"constraint_violation"`
}

// Data says what an estimate was made from: files, a design, or neither for tables in memory.
type Data struct {
	Products    *File           `json:"products,omitzero"`
	Agents      *File           `json:"agents,omitzero"`
	Pairs       *File           `json:"pairs,omitzero"`
	Respondents map[string]File `json:"respondents,omitzero"`
	Design      *Design         `json:"design,omitzero"`
}

// A File is a data file. In a saved result its path is relative to the result's
// folder; in memory, and on standard output, to the working folder.
type File struct {
	Path   string `json:"path"`
	SHA256 string `json:"sha256"`

	Columns map[string]string `json:"columns,omitzero"` // a checksum of each that the estimate read
}

// A Design is a built-in simulated data set.
type Design struct {
	Name      string   `json:"name"`
	Markets   int      `json:"markets,omitzero"`
	Products  int      `json:"products,omitzero"`
	Draws     int      `json:"draws,omitzero"`
	Intercept *float64 `json:"intercept,omitzero"`
	Seed      uint64   `json:"seed"`
}

// Estimates returns the parameters' values by name.
func (d *Document) Estimates() map[string]float64 {
	estimates := map[string]float64{}
	for _, p := range d.Parameters {
		estimates[p.Name] = float64(p.Estimate)
	}
	return estimates
}

// Find returns the parameter of that name, or nil.
func (d *Document) Find(name string) *Parameter {
	for k := range d.Parameters {
		if d.Parameters[k].Name == name {
			return &d.Parameters[k]
		}
	}
	return nil
}
