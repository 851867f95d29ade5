using System;
using UnityEngine;
using UnityEngine.Events;

namespace Bmui
{
    /// <summary>The link to a bmui server. Its events are raised on the main thread.</summary>
    [AddComponentMenu("bmui/Connection")]
    [DefaultExecutionOrder(-100)]
    public sealed class BmuiConnection : MonoBehaviour
    {
        public string url = BmuiClient.DefaultUrl;

        [Tooltip("Saved with the scene. If empty, the environment's BMUI_TOKEN is used.")]
        public string token = "";

        [Tooltip("Older commands are dropped. With no newer one, the state is offline and rigs freeze.")]
        [Min(0.15f)]
        public float staleAfterS = BmuiClient.DefaultStaleAfterS;

        [Tooltip("Keep playing while another window, such as the console, has the focus.")]
        public bool runInBackground = true;

        [Tooltip("Each command also has the probabilities and the muscles' envelopes.")]
        public bool detail;

        public UnityEvent<StateChange> onState = new UnityEvent<StateChange>();
        public UnityEvent<Cue> onCue = new UnityEvent<Cue>();
        public UnityEvent<Target> onTarget = new UnityEvent<Target>();
        public UnityEvent<Trigger> onTrigger = new UnityEvent<Trigger>();
        public UnityEvent<Trial> onTrial = new UnityEvent<Trial>();
        public UnityEvent<Result> onResult = new UnityEvent<Result>();

        static BmuiConnection first;
        [NonSerialized] BmuiClient client;
        [NonSerialized] Experiment experiment;
        [NonSerialized] Control newest;
        [NonSerialized] string lastProblem, lastMarkerProblem;

        /// <summary>This frame's command, or null while offline.</summary>
        public Control Newest
        {
            get
            {
                // After a pause, FixedUpdate and the rest of a frame run before the next Update.
                if (newest != null && !client.IsFresh(newest)) newest = client.Newest;
                return newest;
            }
        }

        /// <summary>The cue that holds now, or null.</summary>
        public Cue Cue { get; private set; }

        /// <summary>The target that holds now, or null.</summary>
        public Target Target { get; private set; }

        /// <summary>The assisted trial that is under way, or null.</summary>
        public Trial Trial { get; private set; }

        /// <summary>The orders of your own experiment, or null while this is disabled.</summary>
        public Experiment Experiment => Open() ? experiment : null;

        public string State => Newest?.State ?? StateChange.Offline;

        public string Reason => Newest?.Reason ?? client?.Problem ?? "";

        /// <summary>The scene's first connection, or a new one with the defaults.</summary>
        public static BmuiConnection Shared()
        {
            if (first == null) first = new GameObject("bmui").AddComponent<BmuiConnection>();
            return first;
        }

        /// <summary>The emergency stop. Only the operator can reset it.</summary>
        public void Stop()
        {
            if (Open()) client.Stop();
            else Debug.LogError("bmui: the stop was not sent; the connection is disabled.", this);
        }

        /// <summary>Records the text with Unity's real time. False if it cannot go now.</summary>
        public bool TryMark(string text) =>
            client != null && client.Mark(text, Time.realtimeSinceStartupAsDouble);

        /// <summary>TryMark for buttons and events in the Inspector. It logs a failure.</summary>
        public void Mark(string text)
        {
            var why = client != null && client.MarkersRefused
                ? "markers need the operator's token"
                : "a marker was dropped, because there is no connection or they come too fast";
            WarnOnce(TryMark(text) ? "" : why, ref lastMarkerProblem);
        }

        void Awake()
        {
            if (first == null) first = this;
        }

        void Update()
        {
            if (!Open()) return;
            newest = client.Newest;
            experiment.Renew();
            WarnOnce(client.Problem, ref lastProblem);
            // A listener may disable this component, which takes the client away.
            for (var it = client.NextEvent(); it != null; it = client?.NextEvent()) Raise(it);
        }

        // Unity also calls this on leaving Play, and before it reloads scripts.
        void OnDisable()
        {
            client?.Dispose();
            client = null;
            newest = null;
            Cue = null;
            Target = null;
            Trial = null;
        }

        // Not in OnEnable, so that a script can set the fields after AddComponent.
        bool Open()
        {
            if (client != null) return true;
            if (!isActiveAndEnabled) return false;
            if (Application.platform == RuntimePlatform.WebGLPlayer)
                return GiveUp("WebGL players have no System.Net, so they cannot connect.");
            if (runInBackground) Application.runInBackground = true;
            var secret = string.IsNullOrEmpty(token)
                ? Environment.GetEnvironmentVariable("BMUI_TOKEN") : token;
            var query = !detail || url == null ? "" : (url.Contains("?") ? "&" : "?") + "detail=1";
            try
            {
                client = new BmuiClient(url + query, secret, staleAfterS);
                experiment = new Experiment(url, secret);
                return true;
            }
            catch (ArgumentException error)
            {
                return GiveUp(error.Message);
            }
        }

        bool GiveUp(string why)
        {
            Debug.LogError("bmui: " + why, this);
            enabled = false;
            return false;
        }

        void Raise(Message message)
        {
            var cue = message as Cue;
            var target = message as Target;
            var trial = message as Trial;
            if (cue != null)
            {
                Cue = cue.Prompt == "" ? null : cue;
                onCue.Invoke(cue);
            }
            else if (target != null)
            {
                Target = target.Active ? target : null;
                onTarget.Invoke(target);
            }
            else if (trial != null)
            {
                Trial = trial.Phase == "done" ? null : trial;
                onTrial.Invoke(trial);
            }
            else if (message is Result) onResult.Invoke((Result)message);
            else if (message is Trigger) onTrigger.Invoke((Trigger)message);
            else onState.Invoke((StateChange)message);
        }

        void WarnOnce(string problem, ref string last)
        {
            if (problem != "" && problem != last) Debug.LogWarning("bmui: " + problem, this);
            last = problem;
        }
    }
}
