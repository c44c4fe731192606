package client

import (
	"errors"
	"math"
	"testing"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

func TestFiguresCarryTheirSigns(t *testing.T) {
	for want, f := range map[string]figure{
		"+0.42%": exact(0.0042, percentChange), "−12.3%": exact(-0.1234, percentChange), "5.0%": exact(0.05, percent),
		"0%": exact(-1e-12, percentChange), "−1,230,000": exact(-1234567, amountChange), "0.00308": exact(0.003081, amount),
		"+1,224": exact(1224.49, pointsChange), "n/a": exact(math.NaN(), amount), "100": exact(100.2, amount),
	} {
		if got := f.text(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAnIntervalFollowsItsVerb(t *testing.T) {
	c := &Case{Screen: &post.Output{Bootstrap: post.Bootstrap{Level: 0.9}}}
	for want, f := range map[string]figure{
		"fall by 2.0% (90% interval: 1.0% to 3.0%)":   {-0.02, -0.03, -0.01, percentChange},
		"rise by 2.0% (90% interval: −1.0% to +3.0%)": {0.02, -0.01, 0.03, percentChange},
		"not change": exact(1e-13, percentChange),
	} {
		if got := f.moves("rise by", "fall by") + c.aside(f); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestWarningsLoseTheirAdvice(t *testing.T) {
	for want, warning := range map[string]error{
		"3 starts did not converge.":     errors.New("3 starts did not converge; raise --max-iterations"),
		"It stopped at an option.":       errors.New("it stopped at --time-limit"),
		"The condition x holds for few.": fault.Errorf("%s x holds for few", fault.Option("Scenario.Drop")),
	} {
		if got := diagnosis(warning); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
