package blpmpec

import (
	"math"

	"github.com/blpmpec/blpmpec/internal/estimate"
)

// A Progress says how far long work has come.
type Progress struct {
	// Stage is what Done and Total count. In an estimate it is "shares" for the markets of a first
	// solve of the share equations, "starts", or "iterations" of a GMM step, whose Total is 0.
	// After one it is "bootstrap draws", or the "markets" of Matrices.
	Stage       string
	Done, Total int
	Step        int     // the GMM step, from 1; 0 after the estimate
	Objective   float64 // of the iterate, or the lowest of the starts that are done; otherwise NaN
}

// A ProgressFunc is a callback for the field Progress of [Options] and [Scope]. Calls never
// overlap, but may come from any goroutine, and the work waits for them. To stop the work, cancel
// its context.
type ProgressFunc func(Progress)

// A progressSink is a ProgressFunc in a form that leaves Options comparable with ==.
type progressSink interface{ callback() ProgressFunc }

func (f ProgressFunc) callback() ProgressFunc { return f }

func estimateProgress(sink progressSink) func(estimate.Progress) {
	if sink == nil || sink.callback() == nil {
		return nil
	}
	report := sink.callback()
	return func(p estimate.Progress) {
		switch {
		case p.Markets > 0:
			report(Progress{"shares", p.Matched, p.Markets, p.Step, math.NaN()})
		case p.Starts > 0:
			report(Progress{"starts", p.Done, p.Starts, p.Step, p.Best})
		default:
			report(Progress{"iterations", p.Iterations, 0, p.Step, p.Objective})
		}
	}
}

func postProgress(sink progressSink) func(stage string, done, total int) {
	if sink == nil || sink.callback() == nil {
		return nil
	}
	return func(stage string, done, total int) { sink.callback()(Progress{stage, done, total, 0, math.NaN()}) }
}
