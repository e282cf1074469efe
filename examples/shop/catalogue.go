package main

import (
	"cmp"
	"math/rand"
	"slices"
	"strings"
)

var (
	colours   = strings.Fields("amber azure black coral green ivory olive plum silver teal white yellow")
	materials = strings.Fields("bamboo canvas ceramic copper cotton glass leather linen marble oak steel wool")
	things    = strings.Fields("basket blanket bottle bowl chair clock jacket kettle lamp mirror shelf table")
)

type product struct {
	ID    int    `json:"id"`
	Name  string `json:"name"`
	Cents int    `json:"cents"`
	Stock int    `json:"stock"`
	words []string
}

type category struct {
	name     string
	children []*category
	products []*product
}

type catalogue struct {
	products []*product
	byWord   map[string][]*product
	root     *category
}

func newCatalogue(size int) *catalogue {
	random := rand.New(rand.NewSource(1))
	c := &catalogue{byWord: map[string][]*product{}, root: &category{name: "all"}}
	for id := range size {
		words := []string{pick(random, colours), pick(random, materials), pick(random, things)}
		p := &product{id, strings.Join(words, " "), 199 + random.Intn(20000), random.Intn(50), words}
		c.products = append(c.products, p)
		for _, word := range words {
			c.byWord[word] = append(c.byWord[word], p)
		}
		c.root.file(p, []string{words[2], words[1]})
	}
	return c
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.Intn(len(from))] }

type ranked[T any] struct {
	Item  T   `json:"item"`
	Score int `json:"score"`
}

func best[T any](items []T, count int, score func(T) int) []ranked[T] {
	all := make([]ranked[T], 0, len(items))
	for _, item := range items {
		all = append(all, ranked[T]{item, score(item)})
	}
	slices.SortStableFunc(all, func(a, b ranked[T]) int { return cmp.Compare(b.Score, a.Score) })
	return all[:min(count, len(all))]
}

// search forgives a typing mistake in each word.
func (c *catalogue) search(query string, count int) []ranked[*product] {
	terms := strings.Fields(strings.ToLower(query))
	var candidates []*product
	for word, products := range c.byWord {
		if len(terms) > 0 && editDistance(terms[0], word) <= 1 {
			candidates = append(candidates, products...)
		}
	}
	return best(candidates, count, func(p *product) int { return relevance(p, terms) })
}

func relevance(p *product, terms []string) int {
	score := min(p.Stock, 5)
	for _, term := range terms {
		for _, word := range p.words {
			score += 10 * max(0, 3-editDistance(term, word))
		}
	}
	return score
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			diagonal, row[j+1] = row[j+1], min(row[j]+1, row[j+1]+1, diagonal+mismatch(a[i], b[j]))
		}
	}
	return row[len(b)]
}

func mismatch(a, b byte) int {
	if a == b {
		return 0
	}
	return 1
}

func (c *category) file(p *product, path []string) {
	if len(path) == 0 {
		c.products = append(c.products, p)
		return
	}
	at := slices.IndexFunc(c.children, func(child *category) bool { return child.name == path[0] })
	if at < 0 {
		at = len(c.children)
		c.children = append(c.children, &category{name: path[0]})
	}
	c.children[at].file(p, path[1:])
}

type summary struct {
	Name     string    `json:"name"`
	InStock  int       `json:"inStock"`
	Children []summary `json:"children,omitempty"`
}

func (c *category) summarise() summary {
	s := summary{Name: c.name}
	for _, p := range c.products {
		s.InStock += p.Stock
	}
	for _, child := range c.children {
		part := child.summarise()
		s.InStock += part.InStock
		s.Children = append(s.Children, part)
	}
	return s
}
