// Package spec reads and checks model files. It never looks at data.
package spec

// A Model is a model file. Its JSON form, which results hold, has the same keys.
type Model struct {
	Data        Data                 `json:"data"`
	Columns     Columns              `json:"columns"`
	Demand      Demand               `json:"demand"`
	Integration *Integration         `json:"integration,omitzero"`
	Supply      *Supply              `json:"supply,omitzero"`
	Ownership   *Ownership           `json:"ownership,omitzero"`
	Parameters  map[string]Parameter `json:"parameters,omitzero"`
	GMM         GMM                  `json:"gmm"`
	Tests       Tests                `json:"tests,omitzero"`

	Features []Feature `json:"-"` // those that are on, in the order of their registration
}

// Data names the files, and settles what they leave open.
type Data struct {
	Products       string `json:"products,omitzero"`
	Agents         string `json:"agents,omitzero"`
	Pairs          string `json:"pairs,omitzero"`
	Sheet          string `json:"sheet,omitzero"`
	AgentsSheet    string `json:"agents_sheet,omitzero"`
	Decimal        string `json:"decimal,omitzero"`
	Encoding       string `json:"encoding,omitzero"`
	DateOrder      string `json:"date_order,omitzero"`
	DropMissing    bool   `json:"drop_missing,omitzero"`
	DropZeroShares bool   `json:"drop_zero_shares,omitzero"`
}

// Demand is the utility and its instruments. A nil list means the default.
type Demand struct {
	Linear          string   `json:"linear,omitzero"`
	Absorb          []string `json:"absorb,omitzero"`
	Random          string   `json:"random,omitzero"`
	Lognormal       []string `json:"lognormal,omitzero"`
	Demographics    string   `json:"demographics,omitzero"`
	Available       string   `json:"available,omitzero"`
	Nest            Nests    `json:"nest,omitzero"`
	RhoPerNest      bool     `json:"rho_per_nest,omitzero"`
	Endogenous      []string `json:"endogenous,omitzero"`
	Instruments     []string `json:"instruments,omitzero"`
	MinimumDistance string   `json:"minimum_distance,omitzero"`
}

// Integration makes nodes for agents that have none.
type Integration struct {
	Rule       string `json:"rule,omitzero"`
	Size       *int   `json:"size,omitzero"`
	Seed       int    `json:"seed,omitzero"`
	Importance bool   `json:"importance,omitzero"`
	Redraw     bool   `json:"redraw,omitzero"` // sample by importance again after the first GMM step

	// DrawnAt holds the parameters at which to sample by importance, where those are not the starts.
	DrawnAt map[string]float64 `json:"drawn_at,omitzero"`
}

// Supply is the cost function and its instruments.
type Supply struct {
	Linear      string   `json:"linear,omitzero"`
	Absorb      []string `json:"absorb,omitzero"`
	Form        string   `json:"form,omitzero"`
	MinCost     *float64 `json:"min_cost,omitzero"`
	Endogenous  []string `json:"endogenous,omitzero"`
	Instruments []string `json:"instruments,omitzero"`
}

// LogCosts reports whether the model has a supply side whose terms explain the log of cost.
func (s *Model) LogCosts() bool { return s.Supply != nil && s.Supply.Form == "log" }

// Ownership gives the weights that firms put on each other's profits.
type Ownership struct {
	Rivals  float64        `json:"rivals,omitzero"` // for every pair that Weights does not list
	Weights []ProfitWeight `json:"weights,omitzero"`
	Matrix  string         `json:"matrix,omitzero"` // matches a column for each product of a market
}

// A ProfitWeight is the weight that Firm puts on the profit of Other.
type ProfitWeight struct {
	Firm   Label    `json:"firm"`
	Other  Label    `json:"other"`
	Weight *float64 `json:"weight"`
}

// A Label is an id, which the file may give as text or as a number.
type Label string

// A Parameter is an entry of [parameters]. A bare number is its Start.
type Parameter struct {
	Start *float64 `json:"start,omitzero"`
	Min   *float64 `json:"min,omitzero"`
	Max   *float64 `json:"max,omitzero"`
	Fixed *float64 `json:"fixed,omitzero"`
}

// GMM says how the moments are weighted.
type GMM struct {
	Steps              Label  `json:"steps,omitzero"` // "1", "2" or "iterate"
	InitialWeights     string `json:"initial_weights,omitzero"`
	Weights            string `json:"weights,omitzero"`
	Errors             string `json:"errors,omitzero"`
	OptimalInstruments bool   `json:"optimal_instruments,omitzero"`
	Centered           *bool  `json:"centered,omitzero"` // nil is true
}

// Centres reports whether the weights and Hansen's test take the moments about their means.
func (g GMM) Centres() bool { return g.Centered == nil || *g.Centered }

// Tests lists hypotheses to test after estimation.
type Tests struct {
	Wald []string `json:"wald,omitzero"`
}
