package moments

import "github.com/blpmpec/blpmpec/autodiff"

// demand states that ξ = δ − Xβ is orthogonal to instruments.
type demand struct {
	set      *Set
	equation *Equation
}

func (s *Set) DemandSide() Side {
	return Side{demandName, &s.Linear, s.Spec.Demand.Endogenous, WholeSample(&s.Linear)}
}

func addDemand(s *Set) error {
	excluded, err := s.Excluded(s.DemandSide(), s.Spec.Demand.Instruments)
	if err != nil {
		return err
	}
	return s.addDemandWith(excluded)
}

func (s *Set) addDemandWith(excluded []Column) error {
	equation, err := s.linearEquation(s.DemandSide(), excluded)
	if err == nil {
		s.Kinds = append(s.Kinds, &demand{s, equation})
	}
	return err
}

func (d *demand) Shape() Shape {
	return Shape{Sums: d.equation.Z.Cols, Equations: []*Equation{d.equation}}
}

func (d *demand) Sums(at *Site) *autodiff.Matrix { return at.Project(at.Xi(), d.equation.Z) }

func (d *demand) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix {
	return sums.Scale(1 / float64(d.set.Rows()))
}

func (d *demand) Spread(p *Point) (Spread, error) {
	xi, err := d.set.Linear.Residual(p.Delta, p.Beta)
	return d.equation.Spread(xi), err
}
