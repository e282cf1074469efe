package main

import (
	"crypto/sha256"
	"fmt"
	"slices"
)

type cartLine struct {
	Product  int `json:"product"`
	Quantity int `json:"quantity"`
}

type receipt struct {
	Lines     []int  `json:"lines"`
	Cents     int    `json:"cents"`
	Signature string `json:"signature"`
}

// Nearly all rules are promotions, which is what lets a profile turn the interface call into a direct one.
type rule interface {
	discount(p *product, quantity int) int
}

type promotion struct {
	words   []string
	percent int
}

func (r promotion) discount(p *product, quantity int) int {
	for _, word := range r.words {
		if !slices.Contains(p.words, word) {
			return 0
		}
	}
	return p.Cents * quantity * r.percent / 100
}

type bulk struct{ every int }

func (r bulk) discount(p *product, quantity int) int { return p.Cents * (quantity / r.every) }

func newRules() []rule {
	rules := []rule{bulk{every: 5}}
	for i, colour := range colours {
		for j, material := range materials {
			for _, thing := range things[:4] {
				rules = append(rules, promotion{[]string{colour, material, thing}, 5 + (i+j)%20})
			}
		}
	}
	return rules
}

func price(c *catalogue, rules []rule, cart []cartLine) (receipt, error) {
	var bill receipt
	for _, line := range cart {
		if line.Product < 0 || line.Product >= len(c.products) {
			return bill, fmt.Errorf("there is no product %d", line.Product)
		}
		p, saving := c.products[line.Product], 0
		for _, r := range rules {
			saving = max(saving, r.discount(p, line.Quantity))
		}
		cents := p.Cents*line.Quantity - saving
		bill.Lines = append(bill.Lines, cents)
		bill.Cents += cents
	}
	return bill, nil
}

// sign chains a receipt to the one before it.
func (r *receipt) sign(previous string) {
	r.Signature = fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%s %v", previous, r.Lines)))
}
