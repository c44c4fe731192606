package model

func (s *Spec) checkChoice() error { return nil }
