package main

import (
	"errors"
	"strconv"
	"strings"
)

// A fraction is a flag's number, which may be written as a percentage.
type fraction float64

func newFraction(target *float64, standard float64) *fraction {
	*target = standard
	return (*fraction)(target)
}

func (f *fraction) String() string { return strconv.FormatFloat(float64(*f), 'g', -1, 64) }

func (*fraction) Type() string { return "float" }

func (f *fraction) Set(text string) error {
	if digits, percent := strings.CutSuffix(text, "%"); percent {
		text = digits + "e-2"
	}
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return errors.New("give a number, such as 0.05 or 5%")
	}
	*f = fraction(value)
	return nil
}
