package absorb

import "math"

// workspace holds one run of preconditioned conjugate gradients. It updates the
// residual itself and takes each gradient afresh from it, so the stopping test
// measures the column that is returned.
type workspace struct {
	*Effects
	residual, image                   []float64 // per sorted row; image is M D heading
	gradient, preconditioned, heading []float64 // per level
}

func (e *Effects) workspace() *workspace {
	if w, ok := e.workspaces.Get().(*workspace); ok {
		return w
	}
	rows, levels := len(e.order), len(e.counts)
	return &workspace{
		Effects:  e,
		residual: make([]float64, rows), image: make([]float64, rows),
		gradient: make([]float64, levels), preconditioned: make([]float64, levels), heading: make([]float64, levels),
	}
}

// load copies the scaled column in and returns its sum of squares.
func (w *workspace) load(column []float64, scale float64) (squares float64) {
	residual := w.residual[:len(w.order)]
	for i, row := range w.order {
		v := scale * column[row]
		residual[i] = v
		squares += v * v
	}
	return squares
}

func (w *workspace) store(column []float64, scale float64) {
	residual := w.residual[:len(w.order)]
	for i, row := range w.order {
		column[row] = scale * residual[i]
	}
}

// solve returns the size of the level means that are left, relative to the
// column's root sum of squares.
func (w *workspace) solve(squares float64, limit int) float64 {
	if squares == 0 {
		return 0
	}
	clear(w.heading)
	step, previous := 0.0, 1.0
	for iteration := 0; ; iteration++ {
		w.advance(step)
		left := math.Sqrt(w.explained() / squares)
		if !(left > w.tolerance) || iteration == limit {
			return left
		}
		copy(w.preconditioned, w.gradient)
		w.preconditioner.solve(w.preconditioned)
		current := 0.0
		for l, g := range w.gradient {
			current += g * w.preconditioned[l]
		}
		for l, z := range w.preconditioned {
			w.heading[l] = z + current/previous*w.heading[l]
		}
		step, previous = w.lineSearch(), current
	}
}

// advance moves the residual r to M(r − step·image) and sets the gradient to
// D′r. Applying M each time keeps rounding error from building up in the main
// means.
func (w *workspace) advance(step float64) {
	clear(w.gradient)
	for g, end := range w.bounds[1:] {
		start := w.bounds[g]
		residual, sum := w.residual[start:end], 0.0
		for i, q := range w.image[start:end] {
			residual[i] -= step * q
			sum += residual[i]
		}
		mean := sum / float64(len(residual))
		for i := range residual {
			residual[i] -= mean
		}
	}
	gradient := w.gradient
	for _, levels := range w.others {
		residual := w.residual[:len(levels)]
		for i, level := range levels {
			gradient[level] += residual[i]
		}
	}
}

// explained is the sum of squares that each level's mean would remove alone.
func (w *workspace) explained() (sum float64) {
	for l, g := range w.gradient {
		sum += g * g / w.counts[l]
	}
	return sum
}

// lineSearch sets the image and returns the multiple of it nearest the residual.
func (w *workspace) lineSearch() float64 {
	heading := w.heading
	var along, length float64
	for g, end := range w.bounds[1:] {
		start := w.bounds[g]
		image, sum := w.image[start:end], 0.0
		for i, level := range w.others[0][start:end] {
			image[i] = heading[level]
			sum += image[i]
		}
		for _, levels := range w.others[1:] {
			for i, level := range levels[start:end] {
				image[i] += heading[level]
				sum += heading[level]
			}
		}
		mean := sum / float64(len(image))
		for i, r := range w.residual[start:end] {
			q := image[i] - mean
			image[i] = q
			along += q * r
			length += q * q
		}
	}
	if length == 0 {
		return 0
	}
	return along / length
}
