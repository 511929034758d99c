package field

import "github.com/apfrm/apfrm/internal/kernel"

// neighbourhoodsEvaluator takes a node at a time, so that all it works on stays in the nearest cache.
type neighbourhoodsEvaluator struct {
	term    *Neighbourhoods
	derived []float32
	tau     float64

	biases, slopes       biases    // of all nodes
	linear, linearSlopes []float32 // likewise
	trace                float32

	network   networkEvaluator // of the node in hand
	in, rate  State
	residuals []float32
}

// NewEvaluator implements Term.
func (nb *Neighbourhoods) NewEvaluator(derived []float32) TermEvaluator {
	return &neighbourhoodsEvaluator{term: nb, derived: derived, network: networkEvaluator{term: new(Network)}}
}

func (e *neighbourhoodsEvaluator) SetTime(tau float64) {
	nb := e.term
	e.tau, e.linear = tau, valueAt(e.linear, nb.linear, tau)
	e.biases.setTime(&nb.all, tau)
	e.trace = float32(nb.traceOf(e.linear))
}

// traceOf returns the divergence of the linear terms.
func (nb *Neighbourhoods) traceOf(linear []float32) (sum float64) {
	for node := range nb.Count() {
		sum += trace(nb.linearOf(linear, node), nb.Moved)
	}
	return sum
}

func (nb *Neighbourhoods) linearOf(all []float32, node int) []float32 {
	return all[node*nb.Size*nb.Moved:][:nb.Size*nb.Moved]
}

func (nb *Neighbourhoods) biasesOf(all biases, node int) biases {
	w := nb.all.Width
	return biases{all.b1[node*w:][:w], all.b2[node*w:][:w], all.b3[node*nb.Moved:][:nb.Moved], all.gain[node*w:][:w]}
}

// take puts a node in hand, with its points.
func (e *neighbourhoodsEvaluator) take(node int, in *State) (members, moved []int) {
	nb := e.term
	*e.network.term, e.network.m = nb.network(e.derived, node)
	e.network.biases = nb.biasesOf(e.biases, node)
	members = nb.of(node)
	gatherRows(e.in.Y, in.Y, members, in.N)
	return members, members[:nb.Moved]
}

func (e *neighbourhoodsEvaluator) Add(sum, in *State) {
	nb, n := e.term, in.N
	e.in.Resize(nb.Size, n, in.carry)
	e.rate.Resize(nb.Size, n, in.carry)
	for node := range nb.Count() {
		members, moved := e.take(node, in)
		a := nb.linearOf(e.linear, node)
		kernel.Gemm(true, false, nb.Moved, n, nb.Size, 1, a, nb.Moved, e.in.Y, n, 0, e.rate.Y, n)
		if in.S != nil {
			gatherRows(e.in.S, in.S, moved, n)
			kernel.Gemm(false, false, nb.Size, n, nb.Moved, 1, a, nb.Moved, e.in.S, n, 0, e.rate.S, n)
		}
		e.network.Add(&e.rate, &e.in)
		if scatterRows(sum.Y, e.rate.Y, moved, n); in.S != nil {
			scatterRows(sum.S, e.rate.S, members, n)
		}
	}
	for p, div := range e.rate.LogP {
		sum.LogP[p] += div + e.trace
	}
}

// AddGradient evaluates each node again, which costs less than keeping them all out of cache.
func (e *neighbourhoodsEvaluator) AddGradient(gradient Term, in *State, r []float32) {
	nb, g, n := e.term, gradient.(*Neighbourhoods), in.N
	e.slopes.zero(e.biases)
	e.linearSlopes, e.residuals = resize(e.linearSlopes, len(e.linear)), resize(e.residuals, nb.Moved*n)
	for node := range nb.Count() {
		_, moved := e.take(node, in)
		gatherRows(e.residuals, r, moved, n)
		e.network.recall(&e.in)
		e.network.backpropagate(&g.all, node, nb.biasesOf(e.slopes, node), &e.in, e.residuals)
		kernel.Gemm(false, true, nb.Size, nb.Moved, n, 1, e.in.Y, n, e.residuals, n, 0, nb.linearOf(e.linearSlopes, node), nb.Moved)
	}
	e.slopes.addTo(&g.all, e.tau)
	addAt(g.linear, e.linearSlopes, e.tau)
}

func (*neighbourhoodsEvaluator) ClearPoint(int, int) {}

// gatherRows sets the first rows of dst to the given ones of src. Rows have n points.
func gatherRows(dst, src []float32, rows []int, n int) {
	for k, i := range rows {
		copy(dst[k*n:][:n], src[i*n:])
	}
}

// scatterRows adds the first rows of src to the given ones of dst.
func scatterRows(dst, src []float32, rows []int, n int) {
	for k, i := range rows {
		addTo(dst[i*n:][:n], src[k*n:][:n])
	}
}
