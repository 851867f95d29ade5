using UnityEngine;
using UnityEngine.Rendering;

namespace Bmui.Samples
{
    /// <summary>Add this to an empty object in a new scene, and press Play.</summary>
    [AddComponentMenu("bmui/Arm And Hand Sample")]
    public sealed class ArmAndHand : MonoBehaviour
    {
        const float ForearmM = 0.27f, PalmM = 0.09f, TargetRadiusM = 0.5f, BarM = 0.3f;
        const int Beads = 9;
        static readonly Rect StopButton = new Rect(10, 10, 100, 40);
        static readonly Color Skin = new Color(0.8f, 0.8f, 0.85f);
        static readonly Color Outside = new Color(1, 0.6f, 0.1f);
        static readonly Color Inside = new Color(0.1f, 0.6f, 1);

        BmuiConnection connection;
        BmuiJoint elbow;
        Material skin, paint;
        Transform arc, bar, band, cursor, evidence;
        Transform[] spokes;
        string lastResult = "";

        void Start()
        {
            connection = BmuiConnection.Shared();
            skin = NewMaterial(Skin);
            paint = NewMaterial(Outside);
            BuildArm();
            BuildTargets();
            evidence = Box(transform, Vector3.zero, Vector3.one, paint);
            evidence.gameObject.name = "evidence";
            ShowTrial(null);
            connection.onResult.AddListener(it => lastResult = $"Trial {it.Number}: {it.Outcome}");
            var view = Camera.main;
            if (view == null) view = new GameObject("Camera").AddComponent<Camera>();
            view.transform.position = transform.TransformPoint(new Vector3(1.1f, 0.2f, 0.35f));
            view.transform.LookAt(transform.TransformPoint(new Vector3(0, 0.1f, 0.15f)));
        }

        // Limbs point along +z and bend upwards, which is a negative turn about x.
        void BuildArm()
        {
            Box(transform, new Vector3(0, 0, -0.15f), new Vector3(0.08f, 0.08f, 0.3f), skin);
            var forearm = Limb("forearm", transform, Vector3.zero, 0.06f, 0.06f, ForearmM);
            elbow = forearm.gameObject.AddComponent<BmuiJoint>();
            elbow.axis = Vector3.left;
            var palm = Limb("palm", forearm, new Vector3(0, 0, ForearmM), 0.085f, 0.025f, PalmM);
            var hand = palm.gameObject.AddComponent<BmuiHand>();
            BuildFinger(hand.thumb, "thumb", palm, new Vector3(0.05f, 0, 0.02f), 0.024f);
            hand.thumb.bones[0].localRotation = Quaternion.AngleAxis(35, Vector3.up);
            BuildFinger(hand.index, "index", palm, new Vector3(0.033f, 0, PalmM), 0.027f);
            BuildFinger(hand.middle, "middle", palm, new Vector3(0.011f, 0, PalmM), 0.03f);
            BuildFinger(hand.ring, "ring", palm, new Vector3(-0.011f, 0, PalmM), 0.028f);
            BuildFinger(hand.little, "little", palm, new Vector3(-0.033f, 0, PalmM), 0.022f);
        }

        void BuildFinger(Finger finger, string label, Transform parent, Vector3 at, float boneM)
        {
            finger.axis = Vector3.left;
            finger.bones = new Transform[3];
            for (var i = 0; i < finger.bones.Length; i++)
            {
                parent = finger.bones[i] = Limb(label + i, parent, at, 0.017f, 0.017f, boneM);
                at = new Vector3(0, 0, boneM);
            }
        }

        // The elbow's target is an arc to point at. Any other joint's is a band on a bar.
        void BuildTargets()
        {
            arc = Pivot("arc", transform, Vector3.zero);
            spokes = new Transform[Beads];
            for (var i = 0; i < Beads; i++)
            {
                spokes[i] = Pivot("spoke" + i, arc, Vector3.zero);
                Box(spokes[i], new Vector3(0, 0, TargetRadiusM), Vector3.one * 0.02f, paint);
            }
            bar = Pivot("bar", transform, new Vector3(0, 0, 0.65f));
            Box(bar, new Vector3(0, BarM / 2, 0), new Vector3(0.005f, BarM, 0.005f), skin);
            band = Box(bar, Vector3.zero, Vector3.one, paint);
            cursor = Box(bar, Vector3.zero, new Vector3(0.04f, 0.005f, 0.08f), skin);
            ShowTarget(null);
        }

        void Update()
        {
#if ENABLE_INPUT_SYSTEM && !ENABLE_LEGACY_INPUT_MANAGER
            // OnGUI draws the button but gets no input. Its y runs down, and the pointer's up.
            var pointer = UnityEngine.InputSystem.Pointer.current;
            if (pointer != null && pointer.press.wasPressedThisFrame)
            {
                var at = pointer.position.ReadValue();
                if (StopButton.Contains(new Vector2(at.x, Screen.height - at.y))) connection.Stop();
            }
#endif
            ShowTarget(connection.Target);
            ShowTrial(connection.Trial);
        }

        // A column that grows with the attempt, and changes its colour when the arm helps.
        void ShowTrial(Trial trial)
        {
            evidence.gameObject.SetActive(trial != null);
            if (trial == null) return;
            var height = BarM * (0.02f + (float)trial.Evidence);
            paint.color = trial.Phase == "window" ? Outside : Inside;
            evidence.localPosition = new Vector3(0, height / 2, 0.65f);
            evidence.localScale = new Vector3(0.03f, height, 0.05f);
        }

        void ShowTarget(Target target)
        {
            var position = target == null ? null : connection.Newest?.PositionOf(target.Joint);
            arc.gameObject.SetActive(position != null && target.Joint == elbow.joint);
            bar.gameObject.SetActive(position != null && target.Joint != elbow.joint);
            if (position == null) return;
            float now = (float)position, centre = (float)target.Position, width = (float)target.Width;
            paint.color = Mathf.Abs(now - centre) <= width / 2 ? Inside : Outside;
            for (var i = 0; i < Beads; i++)
            {
                var angle = elbow.AngleAt(centre + width * (i / (Beads - 1f) - 0.5f));
                spokes[i].localRotation = Quaternion.AngleAxis(angle, elbow.axis);
            }
            band.localPosition = new Vector3(0, centre * BarM, 0);
            band.localScale = new Vector3(0.02f, width * BarM, 0.05f);
            cursor.localPosition = new Vector3(0, now * BarM, 0);
        }

        void OnGUI()
        {
            if (connection == null) return;
            if (GUI.Button(StopButton, "STOP")) connection.Stop();
            GUI.Label(new Rect(120, 10, 600, 40), connection.State + "  " + connection.Reason);
            if (connection.Cue != null) GUI.Box(new Rect(10, 60, 300, 30), connection.Cue.Prompt);
            GUI.Label(new Rect(10, 100, 300, 30), lastResult);
        }

        void OnDestroy()
        {
            Destroy(skin);
            Destroy(paint);
        }

        Transform Limb(string label, Transform parent, Vector3 at, float x, float y, float length)
        {
            var pivot = Pivot(label, parent, at);
            Box(pivot, new Vector3(0, 0, length / 2), new Vector3(x, y, length), skin);
            return pivot;
        }

        static Transform Pivot(string label, Transform parent, Vector3 at)
        {
            var pivot = new GameObject(label).transform;
            pivot.SetParent(parent, false);
            pivot.localPosition = at;
            return pivot;
        }

        // Not CreatePrimitive: it adds classes that a build strips unless a script names them.
        static Transform Box(Transform parent, Vector3 at, Vector3 size, Material material)
        {
            var box = Pivot("Cube", parent, at);
            var cube = Resources.GetBuiltinResource<Mesh>("Cube.fbx");
            box.gameObject.AddComponent<MeshFilter>().sharedMesh = cube;
            box.gameObject.AddComponent<MeshRenderer>().sharedMaterial = material;
            box.localScale = size;
            return box;
        }

        // A scriptable pipeline may have no default material in a player. The sprite shader is
        // unlit, but is in every build by default.
        static Material NewMaterial(Color colour)
        {
            var pipeline = GraphicsSettings.currentRenderPipeline;
            if (pipeline != null && pipeline.defaultMaterial != null)
                return new Material(pipeline.defaultMaterial) { color = colour };
            var shader = pipeline == null ? Shader.Find("Standard") : null;
            if (shader == null) shader = Shader.Find("Sprites/Default");
            return new Material(shader) { color = colour };
        }
    }
}
