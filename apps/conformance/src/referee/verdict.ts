import type { Exceptions } from './exceptions';

/** One line of a scenario's results, as the suite writes it. */
export interface Check {
  id: string;
  name?: string;
  status: string;
  description?: string;
  errorMessage?: string;
}

/** How a group of scenarios went. */
export interface Verdict {
  /** Scenarios with at least one successful check, and no failure, warning or skip. */
  passed: number;
  /** Scenarios that do not apply as a whole. */
  excepted: number;
  /** Successful checks. */
  checks: number;
  problems: string[];
}

/**
 * Stricter than the suite's exit code, which overlooks warnings, skips, empty scenarios and all that are unscored. An
 * exception that is not needed is a problem too, so the list of them stays exact.
 */
export function judge(scenarios: string[], results: Map<string, Check[]>, exceptions: Exceptions = {}): Verdict {
  const verdict: Verdict = { passed: 0, excepted: 0, checks: 0, problems: [] };
  for (const scenario of scenarios) {
    const checks = results.get(scenario)?.filter(({ status }) => status !== 'INFO') ?? [];
    const unsuccessful = checks.filter(({ status }) => status !== 'SUCCESS');
    const keysOf = ({ id, name }: Check): string[] => [scenario, `${scenario} ${name ?? id}`];
    const needed = checks.length > 0 ? unsuccessful.flatMap(keysOf) : [scenario];
    const problems = Object.keys(exceptions)
      .filter((key) => key.split(' ')[0] === scenario && !needed.includes(key))
      .map((key) => `${key}: is listed as an exception, but needs none`);
    for (const check of unsuccessful) {
      const { status, id, name = id, errorMessage, description } = check;
      if (keysOf(check).some((key) => key in exceptions)) continue;
      problems.push(`${scenario}: ${status} ${name}: ${errorMessage ?? description}`);
    }
    if (!results.has(scenario)) problems.push(`${scenario}: did not run`);
    else if (checks.length === 0 && !(scenario in exceptions)) problems.push(`${scenario}: checked nothing`);
    verdict.problems.push(...problems);
    if (scenario in exceptions) verdict.excepted++;
    else {
      verdict.checks += checks.length - unsuccessful.length;
      if (problems.length === 0) verdict.passed++;
    }
  }
  return verdict;
}
