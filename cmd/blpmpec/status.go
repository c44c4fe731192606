package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/blpmpec/blpmpec/internal/estimate"
)

// A statusLine is standard error, with a line of progress that rewrites itself. The line shows
// only on a terminal, once work has run long enough for anyone to wonder. Its clock ticks even
// while the work reports nothing, and any output clears it.
type statusLine struct {
	stderr      io.Writer
	terminal    *os.File // nil if stderr is none
	asLines     bool     // progress goes in whole lines, for another program to show
	hasOutput   bool     // standard output is a terminal too
	interrupted func() error
	began       time.Time

	lock           sync.Mutex
	text           string
	painted, armed bool
	counted        string // what the last count was of
	countBegan     time.Time
}

const statusInterval = 100 * time.Millisecond

func terminalOf(w io.Writer) *os.File {
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return file
	}
	return nil
}

func newStatusLine(ctx context.Context, stdout, stderr io.Writer) *statusLine {
	return &statusLine{
		stderr: stderr, terminal: terminalOf(stderr), hasOutput: terminalOf(stdout) != nil,
		asLines: os.Getenv("BLPMPEC_PROGRESS") == "lines", interrupted: ctx.Err, began: time.Now(),
	}
}

// status returns the line that run gave a command.
func status(command *cobra.Command) *statusLine { return command.ErrOrStderr().(*statusLine) }

func (l *statusLine) Write(p []byte) (int, error) { return clearing{l, l.stderr}.Write(p) }

// showsBoth reports whether standard output and error are both on the screen, where a warning
// that is part of the output need not be repeated.
func (l *statusLine) showsBoth() bool { return l.terminal != nil && l.hasOutput }

// A clearing writer takes the status line away first.
type clearing struct {
	line *statusLine
	w    io.Writer
}

func (c clearing) Write(p []byte) (int, error) {
	c.line.clear()
	return c.w.Write(p)
}

func (l *statusLine) show(format string, args ...any) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.text = fmt.Sprintf(format, args...)
	if (l.terminal != nil || l.asLines) && !l.armed {
		l.armed = true
		time.AfterFunc(statusInterval, l.tick)
	}
}

func (l *statusLine) tick() {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.armed = l.text != ""
	if !l.armed {
		return
	}
	if l.interrupted() != nil {
		l.text = "stopping; Ctrl-C again quits at once"
	}
	l.paint(fmt.Sprintf("[%s] %s", time.Since(l.began).Truncate(time.Second), l.text))
	time.AfterFunc(statusInterval, l.tick)
}

// paint pads with spaces, since not every Windows console knows the escape that erases a line.
func (l *statusLine) paint(text string) {
	if l.asLines {
		fmt.Fprintln(l.stderr, "progress:", text)
		return
	}
	width, _, err := term.GetSize(int(l.terminal.Fd()))
	if err != nil || width < 2 {
		width = 80
	}
	fmt.Fprintf(l.terminal, "\r%-*.*s\r", width-1, width-1, text)
	l.painted = text != ""
}

func (l *statusLine) clear() {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.text = ""
	if l.painted {
		l.paint("")
	}
}

// unwatchedGrace lets small work finish after an interruption, so that there is a result to save.
const unwatchedGrace = time.Second

// during shows a stage while work runs that has no context to watch, such as reading a file. Soon
// after an interruption it leaves the work behind, for the end of the process to stop.
func during[T any](command *cobra.Command, stage string, work func() (T, error)) (none T, err error) {
	status(command).show("%s", stage)
	var value T
	var failure error
	done := make(chan any, 1) // nil, or a panic for the caller's goroutine to report
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				done <- fmt.Sprintf("%v\n%s", cause, debug.Stack())
			}
			close(done)
		}()
		value, failure = work()
	}()
	var cause any
	select {
	case cause = <-done:
	case <-command.Context().Done():
		select {
		case cause = <-done:
		case <-time.After(unwatchedGrace):
			return none, fmt.Errorf("stopped while %s: %w", stage, command.Context().Err())
		}
	}
	if cause != nil {
		panic(cause)
	}
	return value, failure
}

// count shows how many of some things are done, and the time that the rest would take at that
// pace. A count begins with a call in which done is 0. Calls must not overlap.
func (l *statusLine) count(things string, done, total int, remark string) {
	if done == 0 || things != l.counted {
		l.counted, l.countBegan = things, time.Now()
	}
	if done > 0 {
		left := time.Since(l.countBegan) / time.Duration(done) * time.Duration(total-done)
		remark += fmt.Sprintf(", %s left", left.Round(time.Second))
	}
	l.show("%d of %d %s%s", done, total, things, remark)
}

func (l *statusLine) showSolve(p estimate.Progress) {
	switch {
	case p.Markets > 0:
		l.show("matching the shares: %d of %d markets", p.Matched, p.Markets)
	case p.Starts > 0 && math.IsNaN(p.Best):
		l.count("starts done", p.Done, p.Starts, "")
	case p.Starts > 0:
		l.count("starts done", p.Done, p.Starts, fmt.Sprintf(", best objective %.6g", p.Best))
	default:
		l.show("step %d, iteration %d: objective %.6g, gradient %.1e, share error %.1e",
			p.Step, p.Iterations, p.Objective, p.GradientNorm, p.Violation)
	}
}
