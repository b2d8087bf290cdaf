import type { ValidationError, ValidatorOptions } from 'class-validator';
import { type Fields, isFields } from '../../utils/objects';
import { clip } from '../../utils/text';
import { pathText } from '../issues';
import type { DtoModel, Path } from '../model/field-model';
import { type PipeRules, unreached } from '../pipe-rules';
import type { Issue, Reading, ShapeSettings } from '../shape';
import { rootOf } from './dto-reader';
import { InstanceTree } from './instance-tree';
import { normalizeDto } from './normalize';
import { Run } from './run';
import { TransformerInput } from './transformer-input';
import { instantiate } from './transformer-watch';
import { issuesOf } from './validation-errors';
import { verifyObject } from './verify';

/**
 * Reads arguments through the app's own class-transformer and class-validator. Our checks of what the schema
 * advertises come between the two. They can refuse more, and word it better, but never let more through.
 */
export async function readWithLibraries(
  model: DtoModel,
  args: unknown,
  settings: ShapeSettings,
  rules: PipeRules,
): Promise<Reading> {
  const sent = new Run(settings);
  const root = rootOf(normalizeDto(model, args, settings), sent);
  const input = new TransformerInput(sent);
  const data = root && input.object(model, root, [], true);
  if (!data || sent.full) return sent.finish(undefined);
  const instance = instantiate(model, data, input.sites, rules, sent);

  const tree = new InstanceTree(model, instance, root);
  const made = new Run(settings);
  made.refused = [];
  verifyObject(model, instance, made, true);
  let issues = merged(sent.issues, made.issues);
  const full = sent.full || made.full;
  if (!full) {
    const spared = issues.length > 0;
    try {
      // The app's validators are spared the values that are refused already, and still report on the others.
      for (const [object, key] of made.refused) tree.lend(object, key, undefined);
      tree.lendSent();
      issues = merged(issues, await judge(tree, rules, spared, settings.maxIssues));
    } catch (error) {
      // A validator may only have tripped over another property that is invalid.
      if (!spared) throw error;
    } finally {
      tree.takeBack();
    }
  }
  if (issues.length === 0) return { ok: true, value: instance };
  const most = Math.max(settings.maxIssues, 1);
  return { ok: false, issues: issues.slice(0, most), truncated: full || issues.length > most };
}

/** class-validator's verdict on the instance, and on each object in it that no `@ValidateNested` leads to. */
async function judge(tree: InstanceTree, rules: PipeRules, spared: boolean, most: number): Promise<Issue[]> {
  const issues: Issue[] = [];
  const note = (issue: Issue): void => {
    if (!issues.some((other) => other.path === issue.path && other.message === issue.message)) issues.push(issue);
  };
  const report = (errors: ValidationError[], path: Path): void => {
    for (const issue of issuesOf(errors, path, { tree, allowNull: !rules.bound })) {
      if (issues.length > most) return;
      note(issue);
    }
  };
  const ours: ValidatorOptions = {
    validationError: { target: true, value: true },
    dismissDefaultMessages: false,
    ...(spared && { skipUndefinedProperties: true }),
  };
  const inner = tree.roots.length > 1 ? unreached(rules).passes : [];
  for (const [index, { options, validate }] of rules.passes.entries()) {
    const verdicts = tree.roots.map(({ object }, at) =>
      validate(object, { ...(at === 0 ? options : inner[index].options), ...ours }),
    );
    const all = verdicts.length === 1 ? [await verdicts[0]] : await Promise.all(verdicts);
    all.forEach((errors, at) => report(errors, tree.roots[at].path));
  }
  for (const { object, path, check } of tree.carried) {
    const outcome = await check(object);
    for (const issue of outcome.issues?.slice(0, most + 1) ?? []) {
      const steps = (issue.path ?? []).map((step) => (isFields(step) ? step.key : step) as string | number);
      note({ path: pathText([...path, ...steps]), message: clip(issue.message, 500) });
    }
    if (outcome.issues || !isFields(outcome.value)) continue;
    for (const key of Object.keys(object)) delete object[key];
    Object.assign(object, outcome.value satisfies Fields);
  }
  return issues;
}

/** A later step finds a value missing that an earlier one has refused. Only the earlier issue is the cause. */
function merged(earlier: Issue[], later: Issue[]): Issue[] {
  if (earlier.length === 0) return later;
  const within = (path: string, outer: string): boolean =>
    path.startsWith(outer) && (outer === '' || /^(\.|\[|$)/.test(path.slice(outer.length)));
  const follows = ({ path, message }: Issue, cause: Issue): boolean =>
    within(path, cause.path) || (message.startsWith('is required') && within(cause.path, path));
  return [...earlier, ...later.filter((issue) => !earlier.some((cause) => follows(issue, cause)))];
}
