package post

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// An Output is what one computation from a fit gives. The sheets that it lacks are empty.
type Output struct {
	Products, Firms, Markets Sheet
	Agents, Groups           Sheet // on request
	Diversion                Sheet // between the parties of a screen
	Summary                  Sheet // one row, with no keys

	EstimateConverged bool
	OfBudget          bool      // the market size is money, and shares are of spending
	Bootstrap         Bootstrap // with its defaults filled in
	FailedDraws       int
	Warnings          []error // the estimate's, and then its own; fault.Word words them

	DroppedRows int // of Products in an analysis: those that the estimate did not use

	// Of a counterfactual or a screen:
	Mergers    [][]string // the firms of each group that merges
	Transfers  []Transfer
	PricesHeld bool
	Reshuffled bool // some firm sells other products than it did
	Failures   []Failure

	skipProducts bool // it is a draw's, whose sheet of products nobody reads
	progress     func(things string, done, total int)
}

func (f *Fit) newOutput(opt Options) *Output {
	out := &Output{EstimateConverged: f.doc.Converged, Bootstrap: opt.Bootstrap.withDefaults(), progress: opt.Progress}
	out.OfBudget = f.Economy.Needs.Spending
	if out.progress == nil {
		out.progress = func(string, int, int) {}
	}
	switch {
	case f.doc.Evaluated:
		out.warn("this result is from %s, so these figures are at the starting values, not at an estimate", evaluateOption)
	case !f.doc.Converged:
		out.warn("this estimate did not converge (%s), so these figures are not to be trusted", f.doc.Reason)
	}
	out.note(f.doc.Warnings...)
	return out
}

// compute is the frame of every computation: work fills an output that carries the estimate's
// doubts and the notes on the data. A refusal carries the notes too, as one may be its cause.
// With an error, there is an output only if some markets have no equilibrium.
func (f *Fit) compute(opt Options, work func(sc *scope, out *Output) error) (*Output, error) {
	out := f.newOutput(opt)
	inherited := len(out.Warnings)
	sc, err := f.scope(opt)
	if err == nil {
		err = work(sc, out)
	}
	if errors.Is(err, fault.ErrInput) {
		out.Warnings = out.Warnings[inherited:]
		out.note(append(f.Economy.Notes(), f.Notes()...)...)
		return nil, economy.Refusal(err, out.Warnings)
	}
	if err != nil && out.Failures == nil {
		return nil, err
	}
	out.note(f.Notes()...)
	return out, err
}

// Notes returns what reading the data has found so far that the estimate did not report.
func (f *Fit) Notes() []string {
	notes := f.unreported(f.Economy.Notes())
	if f.firmsFault != nil {
		notes = append(notes, "the firms are left out: "+f.firmsFault.Error())
	}
	return notes
}

// unreported removes the notes that the estimate gave, in which a file may have had another path.
func (f *Fit) unreported(notes []string) []string {
	names := []string{f.file.Name()}
	for _, t := range []*table.Table{f.Economy.Tables.Agents, f.Economy.Tables.Pairs} {
		if t != nil {
			names = append(names, t.Name())
		}
	}
	return slices.DeleteFunc(slices.Clone(notes), func(note string) bool {
		pattern := regexp.QuoteMeta(strings.ToValidUTF8(note, "\uFFFD"))
		for _, name := range names {
			pattern = strings.ReplaceAll(pattern, regexp.QuoteMeta(name), ".+")
		}
		same, err := regexp.Compile("^" + pattern + "$")
		return err == nil && slices.ContainsFunc(f.doc.Warnings, same.MatchString)
	})
}

// warn adds a warning, unless the output has it.
func (o *Output) warn(format string, args ...any) {
	warning := fault.Errorf(format, args...)
	if !slices.ContainsFunc(o.Warnings, func(old error) bool { return old.Error() == warning.Error() }) {
		o.Warnings = append(o.Warnings, warning)
	}
}

func (o *Output) note(notes ...string) {
	for _, note := range notes {
		o.warn("%s", note)
	}
}
