package consumers

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/moments"
)

// An id that lumps several people into one household tells the likelihood that they have one taste. Their choices
// are no more alike than strangers', so it finds that tastes hardly vary. This file looks for such an id.

const (
	fewHouseholds = 20
	manyRows      = 10 // for one household

	// Where under this part of a demographic's variance is within households, it stays with them.
	steadyPart = 0.5
	// Ids that gain less than this in log-likelihood fail a test at about 5% that they mean anything.
	leastGain = 2
	// With fewer rows than this besides each household's first, true ids might well gain no more.
	leastRepeats = 200
)

const idRemedy = "set id to the column that names each household, or remove it if every row is another person"

// idRemarks speak of what the ids show before any estimate.
func (s *sample) idRemarks() []string {
	switch {
	case s.settings.ID == "":
		return nil
	case len(s.households) < fewHouseholds:
		return []string{fmt.Sprintf("[consumers] id has only %d values, too few for standard errors; "+
			"it should name the household, whose rows share their tastes", len(s.households))}
	case s.dimensions() > 0 && s.idsAreMarkets():
		return []string{fmt.Sprintf("[consumers] id is %q, which makes all the consumers of a market one household "+
			"with one taste, and so pulls sigma towards zero; %s", s.settings.ID, idRemedy)}
	}
	return nil
}

// idsAreMarkets reports whether the ids are the markets', or those of something that holds whole markets, such
// as a city. A market may truly have one household in the file, but then with few rows, or unchanging demographics.
func (s *sample) idsAreMarkets() bool {
	if table.Fold(s.settings.ID) == table.Fold(s.Spec.Columns.Market) {
		return len(s.households) < s.file.Rows()
	}
	markets := 0
	for _, h := range s.households {
		for _, part := range s.byMarket(h) {
			if len(part.rows) < len(s.rowsOf[s.choices.Markets[part.rows[0]]]) {
				return false
			}
			markets++
		}
	}
	parts := s.partsWithin()
	return s.file.Rows() >= manyRows*markets && len(parts) > 0 && slices.Min(parts) > steadyPart
}

// partsWithin returns, for each demographic that varies, its variance within households over its whole variance.
// That is 0 if it stays with the household, and about 1 if the rows of one are strangers.
func (s *sample) partsWithin() (parts []float64) {
	var own []float64
	for _, values := range s.demographics {
		if values == nil || slices.Min(values) == slices.Max(values) {
			continue
		}
		squares := 0.0
		for _, h := range s.households {
			own = own[:0]
			for _, row := range h.rows {
				own = append(own, values[row])
			}
			squares += float64(len(own)) * stat.PopVariance(own, nil)
		}
		parts = append(parts, squares/float64(max(1, s.repeats()))/stat.Variance(values, nil))
	}
	return parts
}

func (s *sample) repeats() int { return s.file.Rows() - len(s.households) }

// idWarnings warns of ids with which neither the demographics nor the choices stay. Either alone is no
// fault: demographics may be those of the occasion, and tastes may hardly vary.
func (s *sample) idWarnings(p *moments.Point, logLikelihood float64, threads int) []string {
	if s.dimensions() == 0 || s.repeats() < leastRepeats || s.idRemarks() != nil {
		return nil
	}
	parts := s.partsWithin()
	if len(parts) > 0 && slices.Min(parts) < steadyPart || parts == nil && s.file.Rows() < manyRows*len(s.households) {
		return nil
	}
	if gain := logLikelihood - s.asStrangers().logLikelihood(p, threads); !(gain < leastGain) {
		return nil
	}
	return []string{fmt.Sprintf("[consumers] id is %q, but the rows with one id (%.3g on average) are no more alike "+
		"than strangers', so it seems to lump people together, which pulls sigma towards zero; %s",
		s.settings.ID, float64(s.file.Rows())/float64(len(s.households)), idRemedy)}
}

// asStrangers returns the sample with each row as a household of its own, for the likelihood's value alone.
func (s *sample) asStrangers() *sample {
	apart := *s
	apart.households = nil
	for _, h := range s.households {
		for k := range h.rows {
			apart.households = append(apart.households, household{h.rows[k : k+1], h.weight, h.nodes})
		}
	}
	return &apart
}
