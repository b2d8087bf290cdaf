import { normalizeUri, type UriTemplate, type UriVariables } from './uri-template';

interface Entry<T> {
  template: UriTemplate;
  value: T;
  order: number;
}

class Node<T> {
  /** By the next character, or by `GAP`. */
  readonly children = new Map<string, Node<T>>();
  entries: Entry<T>[] = [];
}

/** The edge that stands for any text. No character of a URI equals it. */
const GAP = '';

/**
 * Finds the most specific template that matches a URI; among equals, the one added first.
 *
 * A trie of the templates' fixed text picks the few worth trying, so a look-up does not slow down as the index grows.
 */
export class TemplateIndex<T> {
  private readonly root = new Node<T>();
  private added = 0;

  add(template: UriTemplate, value: T): void {
    let node = this.root;
    for (const edge of edgesOf(template)) {
      if (!node.children.has(edge)) node.children.set(edge, new Node());
      node = node.children.get(edge)!;
    }
    node.entries.push({ template, value, order: this.added++ });
  }

  /** Takes the same object that was added. */
  remove(template: UriTemplate): void {
    const edges = edgesOf(template);
    const path = [this.root];
    for (const edge of edges) {
      const child = path.at(-1)!.children.get(edge);
      if (!child) return;
      path.push(child);
    }
    let node = path.pop()!;
    node.entries = node.entries.filter((entry) => entry.template !== template);
    while (path.length && !node.entries.length && !node.children.size) {
      node = path.pop()!;
      node.children.delete(edges[path.length]);
    }
  }

  find(uri: string): { value: T; variables: UriVariables } | undefined {
    for (const { template, value } of this.candidates(normalizeUri(uri) ?? '').sort(bySpecificity)) {
      const variables = template.match(uri);
      if (variables) return { value, variables };
    }
    return undefined;
  }

  private candidates(uri: string): Entry<T>[] {
    // A gap takes any text, so once it is reached it stays open to the end.
    const gaps: Node<T>[] = [];
    const opened = new Set<Node<T>>();
    let nodes = [this.root];
    for (let at = 0; at < uri.length && nodes.length; at++) {
      const reached: Node<T>[] = [];
      for (const node of nodes) {
        const child = node.children.get(uri[at]);
        if (!child) continue;
        reached.push(child);
        const gap = child.children.get(GAP);
        if (gap && !opened.has(gap)) {
          opened.add(gap);
          gaps.push(gap);
        }
      }
      for (const gap of gaps) reached.push(gap);
      nodes = reached;
    }
    return nodes.flatMap((node) => node.entries);
  }
}

function edgesOf(template: UriTemplate): string[] {
  return template.literals.flatMap((literal, index) => (index ? [GAP, ...literal] : [...literal]));
}

function bySpecificity<T>(a: Entry<T>, b: Entry<T>): number {
  const differences = b.template.specificity.map((score, index) => score - a.template.specificity[index]);
  return differences.find(Boolean) ?? a.order - b.order;
}
