using UnityEngine;
using UnityEngine.Events;

namespace Bmui
{
    /// <summary>How hard a part of the robot presses, for a vibrator, a sound or a colour.</summary>
    [AddComponentMenu("bmui/Touch")]
    public sealed class BmuiTouch : MonoBehaviour
    {
        [Tooltip("If empty, the scene's connection is used, or one is made for this machine.")]
        public BmuiConnection connection;

        [Tooltip("An actuator, or a joint for the greatest load among its actuators.")]
        public string part = "grip";

        [Tooltip("The start of the robot's KIND:PORT, such as inspire. If empty, any robot.")]
        public string robotName = "";

        [Tooltip("On every frame, from 0 to 1. It is 0 without a reading or in a pause.")]
        public UnityEvent<float> onLoad = new UnityEvent<float>();

        /// <summary>This frame's load, or null without a fresh reading or a sensor.</summary>
        public float? Load { get; private set; }

        bool isPaused;

        void Update()
        {
            if (connection == null) connection = BmuiConnection.Shared();
            Give(isPaused ? null : (float?)connection.Newest?.LoadOf(part, robotName));
        }

        // Unity runs one more frame after this call, and then none until the pause ends.
        void OnApplicationPause(bool paused)
        {
            isPaused = paused && isActiveAndEnabled;
            if (isPaused) Give(null);
        }

        void OnDisable()
        {
#if UNITY_EDITOR
            UnityEditor.EditorApplication.pauseStateChanged -= OnEditorPause;
#endif
            isPaused = false;
            Give(null);
        }

#if UNITY_EDITOR
        void OnEnable() => UnityEditor.EditorApplication.pauseStateChanged += OnEditorPause;

        void OnEditorPause(UnityEditor.PauseState state) =>
            OnApplicationPause(state == UnityEditor.PauseState.Paused);
#endif

        void Give(float? load)
        {
            Load = load;
            onLoad.Invoke(load ?? 0);
        }
    }
}
