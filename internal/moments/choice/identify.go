package choice

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
)

// findUnidentified names the pairs of coefficients that no sample can tell apart.
//
// Let a term T be in both utility and the cost index, and let the index be linear in ξ. Add c to
// β[T]: ξ falls by c·T, and δ stays. Add c·γ[ξ] to γ[T]: the index stays too, and so does ω. All
// that changes is that ν(x) gains c·(∂T/∂x)·ν(ξ), whose mean is zero if firms choose ξ. Sample
// moments are not exactly zero, so the search still finds a point, and a tight error for it.
func (m *choice) findUnidentified() {
	s := m.set
	if !slices.ContainsFunc(m.model.Characteristics, isXi) || !costIsLinearInXi(s) {
		return
	}
	for k, term := range s.Linear.Terms {
		l := slices.IndexFunc(s.Cost.Terms, func(cost formula.Term) bool { return cost.Name == term.Name })
		if l < 0 || s.Params[s.Linear.Params[k]].Fixed() || s.Params[s.Cost.Params[l]].Fixed() {
			continue
		}
		beta, gamma := s.Linear.Names[k], s.Cost.Names[l]
		m.unidentified = append(m.unidentified, beta, gamma)
		s.Remarks = append(s.Remarks, fmt.Sprintf("%s and %s are not identified, and get no standard errors: firms "+
			"choose xi, and utility and cost are both linear in xi and %s, so adding any c to %[1]s and c times xi's "+
			"gamma to %[2]s fits as well; fix one of them under [parameters], or add a term such as I(xi^2) to the cost",
			beta, gamma, term.Name))
	}
}

// costIsLinearInXi reports whether the cost index has a slope in ξ that is the same for every product.
func costIsLinearInXi(s *moments.Set) bool {
	found := false
	for k, term := range s.Cost.Terms {
		param := s.Params[s.Cost.Params[k]]
		if !term.Expr.Uses(economy.Xi) || param.Fixed() && param.Start == 0 {
			continue
		}
		if len(term.Expr.Derivative(economy.Xi).Columns()) > 0 {
			return false
		}
		found = true
	}
	return found
}
