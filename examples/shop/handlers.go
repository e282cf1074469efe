package main

import (
	"context"
	"encoding/json"
	"net/http"
	"runtime/pprof"
	"sync"
)

type shop struct {
	catalogue *catalogue
	rules     []rule

	mu     sync.Mutex
	recent []receipt
}

const receiptsKept = 2000

func newShop() *shop {
	return &shop{catalogue: newCatalogue(3000), rules: newRules()}
}

func (s *shop) routes() http.Handler {
	mux := http.NewServeMux()
	handle := func(pattern string, answer func(*http.Request) (any, error)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			defer requestsServed.Add(1)
			pprof.Do(r.Context(), pprof.Labels("endpoint", r.URL.Path), func(context.Context) {
				reply, err := answer(r)
				if err != nil {
					http.Error(w, err.Error(), http.StatusBadRequest)
					return
				}
				w.Header().Set("Content-Type", "application/json")
				json.NewEncoder(w).Encode(reply)
			})
		})
	}
	handle("GET /search", s.search)
	handle("GET /categories", s.categories)
	handle("POST /checkout", s.checkout)
	return mux
}

func (s *shop) search(r *http.Request) (any, error) {
	return s.catalogue.search(r.URL.Query().Get("q"), 20), nil
}

func (s *shop) categories(*http.Request) (any, error) {
	return s.catalogue.root.summarise(), nil
}

func (s *shop) checkout(r *http.Request) (any, error) {
	var cart []cartLine
	if err := json.NewDecoder(r.Body).Decode(&cart); err != nil {
		return nil, err
	}
	bill, err := price(s.catalogue, s.rules, cart)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.recent) > 0 {
		bill.sign(s.recent[len(s.recent)-1].Signature)
	}
	s.recent = append(s.recent[max(0, len(s.recent)-receiptsKept):], bill)
	return bill, nil
}
