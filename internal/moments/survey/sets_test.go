package survey_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

// A search is a person's set and choice, with its probability.
type search struct {
	person
	set    []good
	choice good
	chance float64
}

func (s search) sum(value func(good) float64) (sum float64) {
	for _, g := range s.set {
		sum += value(g)
	}
	return sum
}

func (s search) size() float64 { return float64(len(s.set)) }
func (s search) americans() float64 {
	return s.sum(func(g good) float64 { return is(g.region == "US") })
}
func (s search) prices() float64 { return s.sum(func(g good) float64 { return g.price }) }

func attentiveWorld() *world {
	w := newWorld(0)
	w.kappas = []float64{-0.8, 0.3}
	return w
}

// searches lists all 2ᴶ sets of every person.
func (w *world) searches() (all []search) {
	for _, p := range w.people {
		offer := slices.DeleteFunc(slices.Clone(w.goods), func(g good) bool { return g.market != p.market })
		for bits := range 1 << len(offer) {
			s := search{person: p, chance: p.weight}
			for j, g := range offer {
				looked := 1 / (1 + math.Exp(-w.kappas[0]-w.kappas[1]*g.x*p.income))
				if bits>>j&1 == 1 {
					s.set, s.chance = append(s.set, g), s.chance*looked
				} else {
					s.chance *= 1 - looked
				}
			}
			for choice, chance := range w.chances(p, append(slices.Clone(s.set), good{})) {
				all = append(all, search{p, s.set, choice, s.chance * chance})
			}
		}
	}
	return all
}

func TestStatisticsOfSetsAgainstAllSets(t *testing.T) {
	type function = func(search) float64
	everyone, buyers := func(search) float64 { return 1 }, func(s search) float64 { return s.choice.inside }
	statistics := []struct {
		mean, given  string
		value, holds function
	}{
		{"set_size", "1", search.size, everyone},
		{"set_size == 1", "inside", func(s search) float64 { return is(s.size() == 1) }, buyers},
		{"log(set_size)", "inside", func(s search) float64 { return math.Log(max(1, s.size())) }, buyers},
		{"considered(prices)/set_size", "1", func(s search) float64 { return s.prices() / max(1, s.size()) }, everyone},
		{"age * considered(prices)^2", "1", func(s search) float64 { return s.age * s.prices() * s.prices() }, everyone},
		{
			"x", "considered(region == 'US') > 0",
			func(s search) float64 { return s.choice.x }, func(s search) float64 { return is(s.americans() > 0) },
		},
		{
			"considered(region == 'US') == set_size", "set_size >= trend",
			func(s search) float64 { return is(s.americans() == s.size()) },
			func(s search) float64 { return is(s.size() >= s.market-2000) },
		},
	}
	w, keys := attentiveWorld(), "observations = 1\n"
	searches := w.searches()
	expect := func(f function) (sum float64) {
		for _, s := range searches {
			sum += s.chance * f(s)
		}
		return sum
	}
	var means []float64
	var influences []function // of a respondent on each statistic
	for _, m := range statistics {
		keys += fmt.Sprintf("[[survey.moment]]\nmean = %q\ngiven = %q\nvalue = 0\n", m.mean, m.given)
		mass := expect(m.holds)
		mean := expect(func(s search) float64 { return m.holds(s) * m.value(s) }) / mass
		means = append(means, mean)
		influences = append(influences, func(s search) float64 { return m.holds(s) * (m.value(s) - mean) / mass })
	}
	p := w.mustPredict(t, keys)
	covariance, err := p.Covariance(p.each)
	if err != nil {
		t.Fatal(err)
	}
	for k, got := range p.statistics() {
		if !near(got, means[k], 1e-10) {
			t.Errorf("%s is %g, want %g", p.Names[k], got, means[k])
		}
		for l, other := range influences {
			want := expect(everyone) * expect(func(s search) float64 { return influences[k](s) * other(s) })
			if got := covariance.Row(k)[l]; !near(got, want, 1e-8) {
				t.Errorf("the covariance of %s and %s is %g, want %g", p.Names[k], p.Names[l], got, want)
			}
		}
	}
}

func TestRespondentsListTheirSets(t *testing.T) {
	const keys = "respondents = 'answers'\nmoment = [{ mean = 'set_size' }, { mean = 'considered(firm_ids == 0) > 0' }]"
	answer := func(last string) (*prediction, error) {
		w, rows := attentiveWorld(), [][2]string{{"10", "10; 11;12"}, {"outside", ""}, {"11", last}}
		w.respondents = tableOf(t, "answers", rows,
			map[string]func([2]string) float64{"market_ids": func([2]string) float64 { return 2001 }},
			map[string]func([2]string) string{
				"choice": func(r [2]string) string { return r[0] }, "considered": func(r [2]string) string { return r[1] },
			})
		return w.predict(t, keys)
	}
	if p, err := answer("11|14"); err != nil || !near(p.Observed[0], 5.0/3, 1e-14) || !near(p.Observed[1], 1.0/3, 1e-14) {
		t.Errorf("got %+v, %v", p, err)
	}
	for last, want := range map[string]string{"12": "lacks the chosen", "11;99": "no product 99", "11;11": "twice"} {
		if _, err := answer(last); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v, want %q", last, err, want)
		}
	}
}

func TestFaultsInSets(t *testing.T) {
	for mean, want := range map[string]string{
		"considered(income)":      "only the products' columns",
		"considered(prices) > 3":  "whole numbers",
		"set_size > income":       "multiply conditions",
		"log(set_size)":           "not a finite number for some sets",
		"considered(log(x - 1))":  "not a finite number for the product",
		"considered(x, prices)":   "one expression",
		"second(x) * set_size":    "second() works without",
		"considered(set_size==1)": "only the products' columns",
	} {
		_, err := attentiveWorld().predict(t, fmt.Sprintf("observations = 1\nmoment = [{ mean = %q, value = 0 }]", mean))
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", mean, err, want)
		}
	}
	_, err := newWorld(0).predict(t, "observations = 1\nmoment = [{ mean = 'set_size', value = 0 }]")
	if !strings.Contains(fmt.Sprint(err), "add [consideration]") {
		t.Errorf("without sets, got %v", err)
	}
}
