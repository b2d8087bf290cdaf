import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Run } from '../client/run';
import { textOf } from '../form/schema';
import { count, sizeOf } from '../json';
import { Content } from './content';
import { Card, Failure, Json, Switch } from './widgets';

const LABELS = { running: 'Running', done: 'Done', failed: 'Error', cancelled: 'Cancelled' };

/** A call as it runs, and then its result. */
export function RunView({ run }: { run: Run | undefined }): VNode {
  const [view, setView] = useState<'Content' | 'Raw'>('Content');
  if (!run) {
    return (
      <Card title="Result">
        <p class="empty">Progress, logs and the result appear here.</p>
      </Card>
    );
  }
  const { status, progress, task, logs, droppedLogs, result, error } = run;
  const running = status === 'running';
  const { _meta, resultType, ...forModel } = result ?? {};
  return (
    <Card
      title="Result"
      aside={
        result && <Switch label="View of the result" options={['Content', 'Raw']} chosen={view} onChoose={setView} />
      }
    >
      <div class="row" role="status">
        <span class={`badge ${status}`}>{LABELS[status]}</span>
        {!running && <span class="muted">{run.milliseconds.toLocaleString('en')} ms</span>}
        {result && <span class="muted">{sizeOf(forModel)}</span>}
      </div>
      {task && (
        <p class="muted">
          Task <code>{task.taskId}</code>: {task.status}
        </p>
      )}
      {running && (
        <>
          <div class="row">
            {progress?.total ? (
              <progress aria-label="Progress" value={progress.progress} max={progress.total} />
            ) : (
              <progress key="unknown" aria-label="Progress" />
            )}
            <button type="button" class="small" onClick={() => void run.cancel()}>
              {task ? 'Cancel task' : 'Cancel'}
            </button>
          </div>
          <p class="prose">{task?.statusMessage ?? progress?.message ?? progress?.progress}</p>
        </>
      )}
      {logs.length > 0 && (
        <div class="logs" role="log" aria-label="Logs">
          {droppedLogs > 0 && <p class="muted">{count(droppedLogs, 'earlier message')} not shown</p>}
          {logs.map(({ level, logger, data }, at) => (
            <p key={droppedLogs + at} class="prose">
              <span class="level" data-level={level}>
                {level}
              </span>{' '}
              {logger && `[${logger}] `}
              {textOf(data)}
            </p>
          ))}
        </div>
      )}
      {error && <Failure error={error} />}
      {result && (view === 'Raw' ? <Json value={result} /> : <Content result={result} />)}
    </Card>
  );
}
