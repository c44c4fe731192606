package model

func (s *Spec) checkSurveys() error { return nil }
