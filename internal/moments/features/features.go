// Package features lists the parts that a model may add to demand and supply. Importing it
// makes their keys known to model files.
package features

import (
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/moments/calibration"
	"github.com/blpmpec/blpmpec/internal/moments/choice"
	"github.com/blpmpec/blpmpec/internal/moments/consideration"
	"github.com/blpmpec/blpmpec/internal/moments/consumers"
	"github.com/blpmpec/blpmpec/internal/moments/survey"
	"github.com/blpmpec/blpmpec/internal/spec"
)

func init() {
	for _, feature := range []moments.Feature{
		new(moments.AR1),
		new(moments.Spending),
		new(moments.CovarianceInstruments),
		new(survey.Surveys),
		new(choice.Settings),
		new(consumers.Settings),
		new(calibration.Settings),   // after all that can identify price, since it asks whether anything does
		new(moments.MarketSize),     // for the same reason
		new(consideration.Settings), // after the surveys, since it asks what they saw
	} {
		spec.Register(feature)
	}
}
