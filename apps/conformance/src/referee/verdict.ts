/** One line of a scenario's results, as the suite writes it. */
export interface Check {
  id: string;
  status: string;
  description?: string;
  errorMessage?: string;
}

/** How a group of scenarios went. */
export interface Verdict {
  /** Scenarios with at least one successful check, and no failure, warning or skip. */
  passed: number;
  /** Successful checks. */
  checks: number;
  problems: string[];
}

/** Stricter than the suite's exit code, which overlooks warnings, skips, empty scenarios and all that are unscored. */
export function judge(scenarios: string[], results: Map<string, Check[]>): Verdict {
  const verdict: Verdict = { passed: 0, checks: 0, problems: [] };
  for (const scenario of scenarios) {
    const checks = results.get(scenario)?.filter(({ status }) => status !== 'INFO') ?? [];
    const bad = checks.filter(({ status }) => status !== 'SUCCESS');
    verdict.checks += checks.length - bad.length;
    for (const { status, id, errorMessage, description } of bad) {
      verdict.problems.push(`${scenario}: ${status} ${id}: ${errorMessage ?? description}`);
    }
    if (checks.length === 0)
      verdict.problems.push(`${scenario}: ${results.has(scenario) ? 'checked nothing' : 'did not run'}`);
    else if (bad.length === 0) verdict.passed++;
  }
  return verdict;
}
