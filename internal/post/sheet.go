package post

import (
	"math"
	"slices"
)

// A Sheet is a table of figures, keyed by ids.
type Sheet struct {
	Keys    []Key
	Columns []Column
}

// A Key is a column of ids.
type Key struct {
	Name   string
	Labels []string
}

// A Column is a figure for each row, or NaN where it is undefined.
type Column struct {
	Name         string
	Values       []float64
	Lower, Upper []float64 // a bootstrap interval, or nil
	certain      bool      // it does not depend on the parameters
}

// add appends a column, unless values is nil.
func (s *Sheet) add(name string, values []float64) {
	if values != nil {
		s.Columns = append(s.Columns, Column{Name: name, Values: values})
	}
}

// addCertain is add for figures that need no interval.
func (s *Sheet) addCertain(name string, values []float64) {
	if values != nil {
		s.Columns = append(s.Columns, Column{Name: name, Values: values, certain: true})
	}
}

// Rows returns the number of rows, or 0 for a sheet with no keys.
func (s *Sheet) Rows() int {
	if s.Keys == nil {
		return 0
	}
	return len(s.Keys[0].Labels)
}

// Find returns the column of that name, or nil.
func (s *Sheet) Find(name string) *Column {
	if k := slices.IndexFunc(s.Columns, func(c Column) bool { return c.Name == name }); k >= 0 {
		return &s.Columns[k]
	}
	return nil
}

func upTo(n int) []int {
	numbers := make([]int, n)
	for k := range numbers {
		numbers[k] = k
	}
	return numbers
}

func undefined(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// gather returns the values at some places, and NaN for a place of −1. It keeps nil.
func gather(values []float64, places []int) []float64 {
	if values == nil {
		return nil
	}
	gathered := undefined(len(places))
	for k, place := range places {
		if place >= 0 {
			gathered[k] = values[place]
		}
	}
	return gathered
}

// combine applies an operation to each pair of values, or returns nil if either list is nil.
func combine(operation func(dst, a, b []float64), a, b []float64) []float64 {
	if a == nil || b == nil {
		return nil
	}
	combined := make([]float64, len(a))
	operation(combined, a, b)
	return combined
}

// sumOver returns, as a column of one row, the sum of the values at some places over a divisor. It keeps nil.
func sumOver(values []float64, places []int, divisor int) []float64 {
	if values == nil {
		return nil
	}
	sum := 0.0
	for _, place := range places {
		sum += values[place]
	}
	if len(places) == 0 {
		sum = math.NaN()
	}
	return []float64{sum / float64(divisor)}
}

func meanOver(values []float64, places []int) []float64 { return sumOver(values, places, len(places)) }

// each returns a figure for each of some items.
func each[T any](items []T, figure func(T) float64) []float64 {
	values := make([]float64, len(items))
	for k, item := range items {
		values[k] = figure(item)
	}
	return values
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
