package cluster

import (
	"context"
	"maps"
	"time"
)

const maxAnswering = 64

// Broadcast sends data to the other nodes' subscribers of a topic. It may be lost.
func (c *Cluster) Broadcast(topic string, data []byte) {
	if !c.Alone() {
		_ = c.send(everyone, &frame{Kind: frameBroadcast, Topic: topic, Data: data})
	}
}

// Subscribe has f called for what other nodes broadcast on a topic.
func (c *Cluster) Subscribe(topic string, f func(data []byte)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.subscribers[topic] = append(c.subscribers[topic], f)
}

func (c *Cluster) takeBroadcast(f *frame) {
	c.mu.Lock()
	subscribers := c.subscribers[f.Topic]
	c.mu.Unlock()
	for _, take := range subscribers {
		take(f.Data)
	}
}

// Answer has f give this node's answers to Gather on a topic. It may take its time.
func (c *Cluster) Answer(topic string, f func(data []byte) []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.answerers[topic] = f
}

// Gather asks every live node, this one included, and returns the answers by node. A node that has
// no Answer for the topic, gives none in time or is lost meanwhile, is left out.
func (c *Cluster) Gather(ctx context.Context, topic string, data []byte) map[string][]byte {
	nodes := c.Nodes()
	id, arrivals, awaited := c.serial.Add(1), make(chan *frame, len(nodes)), map[string]bool{}
	c.mu.Lock()
	c.gatherings[id] = arrivals
	own := c.answerers[topic]
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.gatherings, id)
	}()
	for _, n := range nodes {
		if !n.Self && n.State != CutOff && c.send(n.Name, &frame{Kind: frameQuestion, ID: id, Topic: topic, Data: data}) == nil {
			awaited[n.Name] = true
		}
	}
	answers := map[string][]byte{}
	if own != nil {
		answers[c.name] = own(data)
	}
	ctx, cancel := context.WithTimeout(ctx, c.gatherPatience)
	defer cancel()
	var looks <-chan time.Time
	if len(awaited) > 0 {
		looks = time.Tick(c.timeout / 16)
	}
	for len(awaited) > 0 {
		select {
		case <-looks:
			maps.DeleteFunc(awaited, func(name string, _ bool) bool { return !c.Alive(name) })
		case f := <-arrivals:
			delete(awaited, f.From)
			if f.Topic == topic {
				answers[f.From] = f.Data
			}
		case <-ctx.Done():
			return answers
		case <-c.life.Done():
			return answers
		}
	}
	return answers
}

func (c *Cluster) takeQuestion(f *frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	answer := c.answerers[f.Topic]
	if answer == nil || c.life.Err() != nil || len(c.answering) == maxAnswering {
		c.reply(f, &frame{Kind: frameAnswer})
		return
	}
	c.answering <- struct{}{}
	c.running.Go(func() {
		defer func() { <-c.answering }()
		c.reply(f, &frame{Kind: frameAnswer, Topic: f.Topic, Data: answer(f.Data)})
	})
}

func (c *Cluster) takeAnswer(f *frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	select {
	case c.gatherings[f.ID] <- f:
	default:
	}
}
