package field

import "github.com/apfrm/apfrm/internal/kernel"

// messagesEvaluator takes a few points at a time, and then one block of their pairs at a time, which stays in cache.
type messagesEvaluator struct {
	bumpEvaluator
	tau              float64
	biases, byBiases biases

	// Each has a row for each coordinate of a particle, and a column for each particle and point.
	y, weights, u, dy []float32
	div, scratch      []float32
	// The rest have a row for each hidden unit. own is what the first particle of a pair gives the first layer, and
	// tangents its derivatives by that particle's coordinates. Each has an adjoint.
	own, ownAdjoint           []float32
	tangents, tangentAdjoints [][]float32
	pull                      []float32 // W₃ times the weights
	h1, a1, c1, h2, a2, c2    []float32
	t, q, x, byA1             []float32
}

// NewEvaluator implements Term.
func (m *Messages) NewEvaluator(derived []float32) TermEvaluator {
	size := m.Particles.Size
	return &messagesEvaluator{
		bumpEvaluator: newBumpEvaluator(m, derived), tangents: make([][]float32, size), tangentAdjoints: make([][]float32, size),
	}
}

func (e *messagesEvaluator) SetTime(tau float64) {
	e.tau = tau
	e.biases.setTime(&e.term.pair, tau)
}

func (*messagesEvaluator) ClearPoint(int, int) {}

// eachRow calls do with the stretch that some points take in each coordinate of whole, and in the particles' layout of part.
func (e *messagesEvaluator) eachRow(whole, part []float32, first, n int, do func(whole, part []float32)) {
	particles, total := e.term.Particles, len(whole)/e.term.Dim
	for at, member := range particles.Members {
		do(whole[member*total+first:][:n], part[(at%particles.Size*particles.Count()+at/particles.Size)*n:][:n])
	}
}

// eachFew evaluates the sums for a few points at a time, and calls do. weights, unless nil, are those of u in a derivative.
func (e *messagesEvaluator) eachFew(in *State, carry Carry, weights []float32, do func(first, n int)) {
	m, net := e.term, &e.term.pair
	count, size, w := m.Particles.Count(), m.Particles.Size, net.Width
	take := func(whole, part []float32) { copy(part, whole) }
	for first, most := 0, max(clusterColumns/count, 1); first < in.N; first += most {
		n := min(most, in.N-first)
		columns := count * n
		for _, array := range [...]*[]float32{&e.y, &e.weights, &e.u, &e.dy} {
			*array = zeroed(*array, size*columns)
		}
		for _, array := range [...]*[]float32{
			&e.own, &e.ownAdjoint, &e.pull, &e.h1, &e.a1, &e.c1, &e.h2, &e.a2, &e.c2, &e.t, &e.q, &e.x, &e.byA1,
		} {
			*array = resize(*array, w*columns)
		}
		e.eachRow(in.Y, e.y, first, n, take)
		e.evaluate(e.y, n, carry)
		kernel.Gemm(true, false, w, columns, m.half(), 1, net.W1, w, e.nodes.data, e.nodes.stride(), 0, e.own, columns)
		if weights != nil {
			e.eachRow(weights, e.weights, first, n, take)
			kernel.Gemm(false, false, w, columns, size, m.weight(), net.W3, size, e.weights, columns, 0, e.pull, columns)
			clear(e.ownAdjoint)
		}
		do(first, n)
	}
}

// layers sets the hidden layers of the block of pairs (i, i + k).
func (e *messagesEvaluator) layers(k int, a1, c1, a2, c2 []float32) {
	m, net, columns := e.term, &e.term.pair, e.nodes.columns
	w, half := net.Width, m.half()
	copy(e.h1, e.own)
	kernel.Gemm(true, false, w, columns, half, 1, net.W1[half*w:], w, e.nodes.from(0, k*e.n), e.nodes.stride(), 1, e.h1, columns)
	kernel.Gemm(true, false, w, columns, m.bumps(), 1, m.ownBumpRows(), w, e.phi[(k-1)*columns:], e.pairs, 1, e.h1, columns)
	kernel.Activate(net.Activation, e.h1, a1, c1, e.h1, e.biases.b1, nil, w, columns)
	kernel.Gemm(true, false, w, columns, w, 1, net.W2, w, e.h1, columns, 0, e.h2, columns)
	kernel.Activate(net.Activation, e.h2, a2, c2, e.h2, e.biases.b2, e.biases.gain, w, columns)
}

// passOn adds a derivative by the first layer of block k to the adjoints of both particles, and sets that of the block's bumps.
func (e *messagesEvaluator) passOn(k int, byFirst []float32) {
	m, net, columns := e.term, &e.term.pair, e.nodes.columns
	w, half := net.Width, m.half()
	addTo(e.ownAdjoint, byFirst)
	kernel.Gemm(false, false, m.bumps(), columns, w, 1, m.ownBumpRows(), w, byFirst, columns, 0, e.work[(k-1)*columns:], e.pairs)
	kernel.Gemm(false, false, half, columns, w, 1, net.W1[half*w:], w, byFirst, columns, 1, e.adjoint.from(0, k*e.n), e.adjoint.stride())
}

// passOnOwn adds ownAdjoint to the adjoint of the nodes.
func (e *messagesEvaluator) passOnOwn() {
	m, net, columns := e.term, &e.term.pair, e.nodes.columns
	w := net.Width
	kernel.Gemm(false, false, m.half(), columns, w, 1, net.W1, w, e.ownAdjoint, columns, 1, e.adjoint.data, e.adjoint.stride())
}

func (e *messagesEvaluator) Add(sum, in *State) {
	m, net := e.term, &e.term.pair
	count, size, w := m.Particles.Count(), m.Particles.Size, net.Width
	sumRows := net.W1[size*w:] // those that the first particle's sums meet
	e.eachFew(in, in.carry, in.S, func(first, n int) {
		columns, stride := count*n, e.nodes.stride()
		e.div = zeroed(e.div, columns)
		for a := 0; a < size && in.carry != 0; a++ {
			e.tangents[a], e.tangentAdjoints[a] = resize(e.tangents[a], w*columns), zeroed(e.tangentAdjoints[a], w*columns)
			kernel.Gemm(true, false, w, columns, m.bumps(), 1, sumRows, w, e.nodes.from(e.ownRow(a), 0), stride, 0, e.tangents[a], columns)
			kernel.AddRows(e.tangents[a], net.W1[a*w:][:w], w, columns)
		}
		a1, c1 := in.derivatives(e.a1, e.c1)
		a2, c2 := in.derivatives(e.a2, e.c2)
		for k := 1; k < count; k++ {
			e.layers(k, a1, c1, a2, c2)
			kernel.Gemm(true, false, size, columns, w, m.weight(), net.W3, size, e.h2, columns, 1, e.u, columns)
			if in.carry != 0 {
				e.differentiate(k, in.S != nil)
			}
		}
		kernel.AddRows(e.u, e.biases.b3, size, columns)
		e.eachRow(sum.Y, e.u, first, n, addTo)
		for i := 0; i < count && in.LogP != nil; i++ {
			addTo(sum.LogP[first:][:n], e.div[i*n:][:n])
		}
		if in.S == nil {
			return
		}
		e.passOnOwn()
		for a, byTangent := range e.tangentAdjoints {
			kernel.Gemm(false, false, m.bumps(), columns, w, 1, sumRows, w, byTangent, columns, 0, e.adjoint.from(e.ownRow(a), 0), stride)
		}
		e.pullBack(e.dy)
		e.eachRow(sum.S, e.dy, first, n, addTo)
	})
}

// differentiate adds the divergence of block k, Σₐ (a₁ ⊙ tₐ)ᵀMₐa₂, where tₐ is the derivative of the first layer by yᵢₐ and Mₐ is
// from Derive. With a score it also adds the derivatives of that and of s·u to the adjoints.
func (e *messagesEvaluator) differentiate(k int, score bool) {
	m, net, columns := e.term, &e.term.pair, e.nodes.columns
	w, block := net.Width, (k-1)*columns
	byBumps := m.byBumps(e.derived)
	if score {
		clear(e.x)
		clear(e.byA1)
	}
	for a, tangent := range e.tangents {
		form, _ := m.along(e.derived, a)
		copy(e.t, tangent)
		kernel.Gemm(true, false, w, columns, m.bumps(), -1, byBumps, w, e.grads[a][block:], e.pairs, 1, e.t, columns)
		kernel.Gemm(false, false, w, columns, w, 1, form, w, e.a2, columns, 0, e.q, columns)
		if score {
			kernel.Mul(e.h1, e.q, e.t) // h₁ has served
			addTo(e.byA1, e.h1)
		}
		kernel.Mul(e.t, e.t, e.a1)
		if kernel.DotColumns(e.div, e.t, e.q, w, columns); !score {
			continue
		}
		kernel.Gemm(true, false, w, columns, w, 1, form, w, e.t, columns, 1, e.x, columns)
		kernel.Mul(e.q, e.q, e.a1)
		addTo(e.tangentAdjoints[a], e.q)
		kernel.Gemm(false, false, m.bumps(), columns, w, -1, byBumps, w, e.q, columns, 0, e.gradAdjoints[a][block:], e.pairs)
	}
	if score {
		kernel.MulAdd(e.x, e.pull, e.a2, e.x, e.c2)
		kernel.Gemm(false, false, w, columns, w, 1, net.W2, w, e.x, columns, 0, e.q, columns)
		kernel.MulAdd(e.q, e.q, e.a1, e.byA1, e.c1)
		e.passOn(k, e.q)
	}
}

// AddGradient evaluates each block again, which costs less than keeping them all out of cache.
func (e *messagesEvaluator) AddGradient(gradient Term, in *State, r []float32) {
	m, net, g := e.term, &e.term.pair, gradient.(*Messages)
	count, size, w, half := m.Particles.Count(), m.Particles.Size, net.Width, m.half()
	e.byBiases.zero(e.biases)
	e.scratch = zeroed(e.scratch, w)
	e.eachFew(in, 0, r, func(_, n int) {
		columns, hidden := count*n, e.t
		clear(hidden)
		for k := 1; k < count; k++ {
			e.layers(k, e.a1, nil, e.a2, nil)
			addTo(hidden, e.h2)
			kernel.Mul(e.x, e.pull, e.a2)
			kernel.Gemm(false, true, w, w, columns, 1, e.h1, columns, e.x, columns, 1, g.pair.W2, w)
			kernel.SumRows(e.byBiases.b2, e.x, w, columns)
			kernel.Gemm(false, false, w, columns, w, 1, net.W2, w, e.x, columns, 0, e.q, columns)
			kernel.Mul(e.q, e.q, e.a1)
			kernel.Gemm(false, true, half, w, columns, 1, e.nodes.from(0, k*n), e.nodes.stride(), e.q, columns, 1, g.pair.W1[half*w:], w)
			kernel.Gemm(false, true, m.bumps(), w, columns, 1, e.phi[(k-1)*columns:], e.pairs, e.q, columns, 1, g.ownBumpRows(), w)
			e.passOn(k, e.q)
		}
		kernel.Gemm(false, true, w, size, columns, m.weight(), hidden, columns, e.weights, columns, 1, g.pair.W3, size)
		kernel.SumRows(e.byBiases.b3, e.weights, size, columns)
		kernel.DotRows(e.scratch, e.pull, hidden, w, columns)
		kernel.Gemm(false, true, half, w, columns, 1, e.nodes.data, e.nodes.stride(), e.ownAdjoint, columns, 1, g.pair.W1, w)
		kernel.SumRows(e.byBiases.b1, e.ownAdjoint, w, columns)
		e.passOnOwn()
		e.addGradient(g.Quadratics)
	})
	e.byBiases.addGain(e.scratch, e.biases.gain)
	e.byBiases.addTo(&g.pair, e.tau)
}
