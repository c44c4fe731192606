// Package gorgonia makes a Gorgonia graph a primitive of package autodiff, so that
// a model's functions in mpec.Functions may be graphs.
//
// Gorgonia differentiates in reverse mode, so a Jacobian takes one run of the graph
// for each element of its output. That suits small blocks and cross-checks.
package gorgonia

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	_ "go4.org/unsafe/assume-no-moving-gc" // Gorgonia panics at start with an old version; the import pins a new one
	"gonum.org/v1/gonum/graph/topo"
	gg "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Function is a compiled graph. Any number of goroutines may use it; they take turns.
type Function struct {
	mutex   sync.Mutex
	machine gg.VM
	inputs  []*gg.Node
	seed    *gg.Node // the weights of the output's elements in the gradient

	// Gorgonia reuses a node's memory within a run, so these are copies.
	output    gg.Value
	gradients []gg.Value // of each input; nil if the output does not depend on it

	// The last evaluation, which the batches of directions in a Jacobian share.
	point, value []float64
	jacobian     kernel.Mat // a row per element of value; no rows until it is needed
}

// New compiles the graph that build makes from float64 vectors of the given sizes.
// Build runs once, and returns a float64 node of any shape. Data enter as nodes of
// g with values, and with names of their own: Gorgonia merges unnamed ones.
//
// Call New on one goroutine at a time: building a graph writes to constant nodes
// that Gorgonia shares among all graphs.
func New(build func(g *gg.ExprGraph, inputs []*gg.Node) (*gg.Node, error), sizes ...int) (f *Function, err error) {
	if len(sizes) == 0 || slices.Min(sizes) < 1 {
		return nil, fmt.Errorf("gorgonia: the inputs have sizes %v; there must be one or more, all positive", sizes)
	}
	defer func() { // Gorgonia reports many mistakes in a graph by panicking
		if cause := recover(); cause != nil {
			f, err = nil, fmt.Errorf("gorgonia: building the graph: %v", cause)
		}
	}()
	f = &Function{gradients: make([]gg.Value, len(sizes))}
	g := gg.NewGraph()
	for k, n := range sizes {
		f.inputs = append(f.inputs, newVector(g, fmt.Sprint("autodiff input ", k), n))
	}
	output, err := build(g, slices.Clone(f.inputs))
	if err == nil {
		err = f.compile(g, output)
	}
	if err != nil {
		return nil, fmt.Errorf("gorgonia: building the graph: %w", err)
	}
	return f, nil
}

func newVector(g *gg.ExprGraph, name string, size int) *gg.Node {
	return gg.NewVector(g, tensor.Float64, gg.WithShape(size), gg.WithName(name))
}

// compile adds the gradient of seed′·output to the graph, and makes its machine.
func (f *Function) compile(g *gg.ExprGraph, output *gg.Node) error {
	if output == nil || output.Dtype() != tensor.Float64 {
		return errors.New("the output must be a float64 node")
	}
	if slices.ContainsFunc(g.AllNodes(), isOuterProduct) {
		return errors.New("the gradient of OuterProd is wrong in Gorgonia; use Mul on a column and a row")
	}
	weighted := output
	if output.IsScalar() {
		f.seed = gg.NewScalar(g, tensor.Float64, gg.WithName("autodiff seed"))
		weighted = gg.Must(gg.Mul(weighted, f.seed))
	} else {
		f.seed = gg.NewTensor(g, tensor.Float64, output.Dims(), gg.WithShape(output.Shape()...), gg.WithName("autodiff seed"))
		weighted = gg.Must(gg.Sum(gg.Must(gg.HadamardProd(weighted, f.seed))))
	}
	gg.Read(output, &f.output)
	used := slices.DeleteFunc(slices.Clone(f.inputs), func(input *gg.Node) bool {
		return !topo.PathExistsIn(g, weighted, input)
	})
	if len(used) == 0 {
		return errors.New("the output depends on no input")
	}
	gradients, err := gg.Grad(weighted, used...)
	if err != nil {
		return err
	}
	for k, input := range used {
		gg.Read(gradients[k], &f.gradients[slices.Index(f.inputs, input)])
	}
	f.value, f.machine = make([]float64, size(output)), gg.NewTapeMachine(g)
	return nil
}

// isOuterProduct goes by the operation's symbol, because its type is not exported.
func isOuterProduct(node *gg.Node) bool {
	return node.Op() != nil && strings.Contains(node.Op().String(), "⊗")
}

func size(node *gg.Node) int { return max(1, node.Shape().TotalSize()) }

// Apply returns the graph's output as a vector, row after row, with its derivatives.
// As in package autodiff, it panics on inputs of the wrong size; so it does if
// Gorgonia cannot run the graph.
func (f *Function) Apply(inputs ...*autodiff.Matrix) *autodiff.Matrix {
	point := f.join(inputs)
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if !slices.Equal(point.Value(), f.point) {
		f.point, f.jacobian = nil, kernel.Mat{}
		f.run(point.Value(), 0)
		copy(f.value, elements(f.output))
		f.point = slices.Clone(point.Value())
	}
	z := point.Tape().Zeros(len(f.value), 1)
	copy(z.Value(), f.value)
	for d := range point.Tape().Directions() {
		if move := point.Tangent(d); move != nil {
			kernel.MulVec(z.Seed(d), f.differentiate(), move)
		}
	}
	return z
}

// join stacks the inputs into one vector.
func (f *Function) join(inputs []*autodiff.Matrix) *autodiff.Matrix {
	if len(inputs) != len(f.inputs) {
		panic(fmt.Sprintf("gorgonia: %d inputs for a graph of %d", len(inputs), len(f.inputs)))
	}
	vectors := make([]*autodiff.Matrix, len(inputs))
	for k, input := range inputs {
		vectors[k] = input.Reshape(size(f.inputs[k]), 1)
	}
	return autodiff.Stack(vectors...)
}

// differentiate returns the Jacobian at the last point.
func (f *Function) differentiate() kernel.Mat {
	if f.jacobian.Rows > 0 {
		return f.jacobian
	}
	jacobian := kernel.Dense(len(f.value), len(f.point), make([]float64, len(f.value)*len(f.point)))
	for i := range jacobian.Rows {
		f.run(f.point, i)
		row := jacobian.Row(i)
		for k, gradient := range f.gradients {
			if gradient != nil {
				copy(row, elements(gradient))
			}
			row = row[size(f.inputs[k]):]
		}
	}
	f.jacobian = jacobian
	return jacobian
}

// run computes the output at a point, and the gradient of one of its elements.
func (f *Function) run(point []float64, element int) {
	f.machine.Reset()
	seed := make([]float64, len(f.value))
	seed[element] = 1
	err := bind(f.seed, seed)
	for _, input := range f.inputs {
		err = errors.Join(err, bind(input, slices.Clone(point[:size(input)])))
		point = point[size(input):]
	}
	if err == nil {
		err = f.machine.RunAll()
	}
	if err != nil {
		panic(fmt.Sprintf("gorgonia: running the graph: %v", err))
	}
}

// bind gives a node its value. The machine may overwrite data.
func bind(node *gg.Node, data []float64) error {
	if node.IsScalar() {
		return gg.Let(node, data[0])
	}
	return gg.Let(node, tensor.New(tensor.WithShape(node.Shape()...), tensor.WithBacking(data)))
}

// elements lists a value row after row, even if it is a view with strides.
func elements(value gg.Value) []float64 {
	if view, ok := value.(tensor.View); ok {
		value = view.Materialize()
	}
	if scalar, ok := value.Data().(float64); ok {
		return []float64{scalar}
	}
	return value.Data().([]float64)
}
