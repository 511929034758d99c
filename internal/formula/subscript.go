package formula

import "slices"

// subscript returns a[items], by NumPy's rules for whole numbers, one list of them, slices, None and "...".
func (s *Scope) subscript(a *Expr, items []*node) *Expr {
	own := a.shape.Axes()
	ownSteps, spare := strides(own), len(own)
	isNone := func(n *node) bool {
		return n.kind == nameNode && (n.text == "None" || n.text == "newaxis") && (n.module != "" || s.find(n.text) == nil)
	}
	for _, item := range items {
		if item.kind != ellipsisNode && !isNone(item) {
			spare--
		}
	}
	switch {
	case spare < 0 && a.shape.IsNumber():
		failf("a number has no entries; remove the index")
	case spare < 0:
		failf("%v takes at most %d indices, not %d; reshape it first", a.shape, len(own), len(own)-spare)
	}
	var axes, steps []int
	first, k, dots := 0, 0, false
	var list *Expr
	listed, numbers := 0, 0 // the list's axis in the result, and how many whole numbers there are
	for _, item := range items {
		switch {
		case isNone(item):
			axes, steps = append(axes, 1), append(steps, 0)
		case item.kind == ellipsisNode:
			if dots {
				failf(`an index holds "..." twice; keep one`)
			}
			axes, steps = append(axes, own[k:k+spare]...), append(steps, ownSteps[k:k+spare]...)
			k, dots = k+spare, true
		case item.kind == sliceNode:
			start, count, step := s.slice(item, own[k])
			first, axes, steps = first+start*ownSteps[k], append(axes, count), append(steps, step*ownSteps[k])
			k++
		default:
			if index := s.build(item); index.size() == 1 {
				first += place(index, own[k], a) * ownSteps[k]
				numbers++
			} else {
				if list != nil {
					failf("this index has two lists, and may have one; write A[rows][:, columns] for the block that they span")
				}
				list, listed = index, len(axes)
				axes, steps = append(axes, own[k]), append(steps, ownSteps[k])
			}
			k++
		}
	}
	view := s.g.view(a, first, slices.Concat(axes, own[k:]), slices.Concat(steps, ownSteps[k:]))
	if list == nil {
		return view
	} else if numbers > 0 && len(items) > 2 { // NumPy may then move the list's axis to the front
		failf("this index mixes a list with other entries; take them in turn, as in X[0][:, list]")
	}
	return s.g.take(view, listed, list)
}

// place returns the entry that an index names on an axis of a, which has length n.
func place(index *Expr, n int, a *Expr) int {
	i := whole(index, "an index")
	if i < -n || i >= n {
		failf("index %d is outside %v; indices run from 0 to %d", i, a.shape, n-1)
	}
	return (i + n) % n
}

// take returns the slices of a that a list names along an axis.
func (g *graph) take(a *Expr, axis int, list *Expr) *Expr {
	if list.op != opConstant || list.shape.Cols > 0 {
		failf("an index must be a fixed whole number, such as 1, or a vector of them, such as [0, 2]")
	}
	axes := a.shape.Axes()
	n, stride, places := axes[axis], strides(axes)[axis], make([]int, list.size())
	if len(places) == n && slices.Min(list.values) >= 0 && slices.Max(list.values) <= 1 { // a condition is held as such a list
		failf("this index looks like a mask, which cannot choose entries; list their places, or multiply by the mask")
	}
	for k, v := range list.values {
		places[k] = place(g.number(v), n, a)
	}
	axes[axis] = len(places)
	return g.gather(a, shapeOf(axes), func(i int) int {
		return (i/stride/len(places)*n+places[i/stride%len(places)])*stride + i%stride
	})
}

// slice returns the entries that start:stop:step takes from an axis of length n.
func (s *Scope) slice(item *node, n int) (start, count, step int) {
	step = 1
	if given := item.args[2]; given != nil {
		if step = whole(s.build(given), "the step of a slice"); step == 0 {
			failf("the step of a slice cannot be 0; write x[::2] for every second entry")
		}
	}
	ends := [2]int{0, n}
	if step < 0 {
		ends = [2]int{n - 1, -1}
	}
	low, high := min(ends[0], ends[1]), max(ends[0], ends[1])
	for k, given := range item.args[:2] {
		if given == nil {
			continue
		}
		i := whole(s.build(given), "each end of a slice")
		if i < 0 {
			i += n
		}
		ends[k] = min(max(i, low), high)
	}
	for i := ends[0]; (ends[1]-i)*step > 0; i += step {
		count++
	}
	if count == 0 {
		failf("a slice takes nothing from an axis of length %d; x[a:b] runs from entry a to entry b − 1", n)
	}
	return ends[0], count, step
}
