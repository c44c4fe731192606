package estimate

import (
	"context"
	"time"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/mpec"
)

// Progress reports one of three things: many starts, if Starts is not 0; a first solve of
// the share equations, if Markets is not 0; or else an iterate of a GMM step.
type Progress struct {
	Step int
	mpec.Iterate

	Done, Starts int     // the first report has Done = 0, and marks when they began
	Best         float64 // the lowest objective of the starts that are done; NaN if there is none

	Matched, Markets int
}

func (e *Estimator) report(p Progress) {
	if e.options.Progress != nil {
		p.Step = len(e.steps) + 1
		e.options.Progress(p)
	}
}

// watched returns a context under which a first solve of the share equations reports its markets.
func (e *Estimator) watched(ctx context.Context) context.Context {
	if e.options.Progress == nil {
		return ctx
	}
	return sweep.Watch(ctx, func(done, markets int) { e.report(Progress{Matched: done, Markets: markets}) })
}

// grace is how long a solve of the share equations may outlast an interruption. Without
// one there is no point to report, so a small model gets to finish it.
const grace = 500 * time.Millisecond

// withGrace returns a context that ends a little after ctx, and has ctx's error as its cause.
func withGrace(ctx context.Context) (context.Context, func()) {
	longer, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, func() { cancel(ctx.Err()) }) })
	return longer, func() {
		stop()
		cancel(nil)
	}
}
