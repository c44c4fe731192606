package moments

import "github.com/blpmpec/blpmpec/internal/result"

func addSurveys(*Set) error { return nil }

// SurveyFits sets each survey moment's observed value beside the model's, given all moments at an estimate.
func (s *Set) SurveyFits([]float64) []result.SurveyMoment { return nil }
