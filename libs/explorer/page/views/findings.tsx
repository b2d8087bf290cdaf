import type { VNode } from 'preact';
import type { ExplorerFinding } from '../../../mcp/src/protocol/explorer-details';
import { idOf } from '../client/catalog';
import { count } from '../json';
import { Card } from './widgets';

const MAX_TOOLS_NAMED = 12;

interface Props {
  findings: ExplorerFinding[];
  /** Names the tools of each finding, as links. */
  linked?: boolean;
}

/** What the readiness check finds. Warnings hold for some modes only and can be many, so they are folded. */
export function Findings({ findings, linked }: Props): VNode {
  const errors = findings.filter(({ severity }) => severity === 'error');
  const warnings = findings.filter(({ severity }) => severity === 'warning');
  return (
    <Card
      title="Readiness"
      aside={<span class={errors.length > 0 ? 'badge error' : 'badge done'}>{count(errors.length, 'error')}</span>}
    >
      {errors.length > 0 && <Groups findings={errors} linked={linked} />}
      {warnings.length > 0 && (
        <details>
          <summary class="muted">{count(warnings.length, 'warning')}, for some vendors' modes only</summary>
          <Groups findings={warnings} linked={linked} />
        </details>
      )}
    </Card>
  );
}

/** Findings that read the same are shown once. */
function Groups({ findings, linked }: Props): VNode {
  const groups = new Map<string, { finding: ExplorerFinding; tools: string[] }>();
  for (const finding of findings) {
    if (!groups.has(finding.problem)) groups.set(finding.problem, { finding, tools: [] });
    if (linked && finding.tool !== undefined) groups.get(finding.problem)!.tools.push(finding.tool);
  }
  return (
    <ul class="findings">
      {[...groups.values()].map(({ finding: { tool, problem, refusedBy, remedy }, tools }) => (
        <li key={problem} class="prose">
          <p>
            <b>{tool === undefined ? `The list: ${problem}` : problem.replace(/^it/, 'It')}.</b> {remedy}.
          </p>
          {refusedBy.length > 0 && <p class="muted">Refused by {refusedBy.join(', ')}.</p>}
          <p class="row">
            {tools.slice(0, MAX_TOOLS_NAMED).map((name) => (
              <a key={name} class="name" href={`#${idOf('tools', name)}`}>
                {name}
              </a>
            ))}
            {tools.length > MAX_TOOLS_NAMED && `and ${tools.length - MAX_TOOLS_NAMED} more`}
          </p>
        </li>
      ))}
    </ul>
  );
}
