package main

import (
	"bytes"
	"encoding/json"
	"io"
	"log"
	"math/rand"
	"net/http"
	"time"
)

const customers = 8

// sendLoad plays customers, who between them make up to rate requests a second.
func sendLoad(url string, rate int) {
	if rate <= 0 {
		return
	}
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: customers}}
	for customer := range customers {
		go func() {
			random := rand.New(rand.NewSource(int64(customer)))
			for range time.Tick(customers * time.Second / time.Duration(rate)) {
				reply, err := visit(client, url, random)
				if err != nil {
					log.Print(err)
					continue
				}
				io.Copy(io.Discard, reply.Body)
				reply.Body.Close()
			}
		}()
	}
}

func visit(client *http.Client, url string, random *rand.Rand) (*http.Response, error) {
	switch dice := random.Intn(10); {
	case dice < 6:
		misspelt := pick(random, things) + "s"
		return client.Get(url + "/search?q=" + misspelt + "+" + pick(random, colours) + "+" + pick(random, materials))
	case dice < 7:
		return client.Get(url + "/categories")
	default:
		cart := make([]cartLine, 5+random.Intn(40))
		for i := range cart {
			cart[i] = cartLine{random.Intn(3000), 1 + random.Intn(8)}
		}
		body, _ := json.Marshal(cart)
		return client.Post(url+"/checkout", "application/json", bytes.NewReader(body))
	}
}
