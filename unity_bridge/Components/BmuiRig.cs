using UnityEngine;

namespace Bmui
{
    /// <summary>Bones that follow the server. Derive from it to move anything else.</summary>
    public abstract class BmuiRig : MonoBehaviour
    {
        [Tooltip("If empty, the scene's connection is used, or one is made for this machine.")]
        public BmuiConnection connection;

        [Tooltip("How far the bones trail the commands. More is smoother; 0 is immediate.")]
        [Range(0, 0.3f)]
        public float smoothingS = 0.04f;

        /// <summary>Called on every frame. The command is null while offline.</summary>
        protected abstract void Pose(Control command, float elapsedS);

        // After the Animator, which would otherwise overwrite the bones.
        protected void LateUpdate()
        {
            if (connection == null) connection = BmuiConnection.Shared();
            Pose(connection.Newest, Time.unscaledDeltaTime);
        }
    }
}
